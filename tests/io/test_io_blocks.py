"""Files read and written a block at a time."""

import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_jefass._io import FileError, ReadOptions, load, open_stream, save, save_blocks

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.lowest]

FS = 8000
STEREO = np.random.default_rng(0).uniform(-0.5, 0.5, size=(40_000, 2))
TIMES = np.arange(len(STEREO)) / FS
WRITERS = {
    "a.wav": lambda path: soundfile.write(path, STEREO, FS, "PCM_24"),
    "a.flac": lambda path: soundfile.write(path, STEREO, FS),
    "columns.npy": lambda path: np.save(path, (1000 * STEREO).astype("int16")),
    "rows.npy": lambda path: np.save(path, STEREO.T.astype("float32", order="C")),
    "a.npz": lambda path: np.savez(path, x=STEREO),
    "a.csv": lambda path: np.savetxt(path, np.c_[STEREO, TIMES], "%.6f", ",", header="a,b,time"),
}


@pytest.fixture
def wav(tmp_path):
    WRITERS["a.wav"](tmp_path / "a.wav")
    return tmp_path / "a.wav"


@pytest.mark.parametrize("name", WRITERS)
def test_blocks_are_the_span_and_are_saved_as_the_whole_is(tmp_path, name):
    source, fs = tmp_path / name, None if name == "a.csv" else FS
    WRITERS[name](source)
    whole = load(source, ReadOptions(fs=fs, channel=["1", "2"]))
    options = ReadOptions(fs=fs, channel=["2", "1"], start=1, end=2)
    stream = open_stream(source, options)
    assert (stream.fs, stream.n_times, stream.first) == (FS, FS, FS)
    assert stream.names == whole.names[::-1]
    blocks = list(stream.blocks(3000))
    assert [block.shape for block in blocks] == [(2, 3000), (2, 3000), (2, 2000)]
    assert_array_equal(np.hstack(blocks), whole.samples[::-1, FS : 2 * FS], strict=True)
    parts, once = tmp_path / f"parts-{name}", tmp_path / f"once-{name}"
    save_blocks(stream.blocks(3000), stream, parts, source)
    save(load(source, options), once, source)
    for path in (parts, once):
        assert_array_equal(
            load(path, ReadOptions(fs, stream.names if fs is None else [])).samples,
            np.hstack(blocks),
        )
    if name.endswith(".npy"):
        saved, given = np.load(parts), np.load(source)
        assert (saved.dtype, np.argmax(saved.shape)) == (given.dtype, np.argmax(given.shape))


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", "GSM610"), ("a.wav", "G721_32"), ("a.ogg", "VORBIS"), ("a.mp3", "MPEG_LAYER_III")],
)
def test_span_of_compressed_audio(tmp_path, name, subtype):
    path = tmp_path / name
    soundfile.write(path, STEREO[:, 0], FS, subtype)
    stream = open_stream(path, ReadOptions(start=2.5))
    samples = np.hstack(list(stream.blocks(777)))[0]
    assert len(samples) == stream.n_times
    assert_allclose(samples, soundfile.read(path)[0][20_000:], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "result", "normalize"),
    [("a.wav", "b.wav", False), ("a.wav", "b.flac", True), ("a.npy", "b.npy", False)],
)
def test_memory_is_bounded_and_size_is_not_limited(tmp_path, name, result, normalize):
    source, long = tmp_path / name, np.resize(STEREO, 1_000_000)
    np.save(source, long) if name == "a.npy" else soundfile.write(source, long, FS)
    tracemalloc.start()
    try:
        stream = open_stream(source, ReadOptions(fs=FS, max_size=0.001))
        save_blocks(stream.blocks(10_000), stream, tmp_path / result, source, normalize)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < long.nbytes / 5
    saved = load(tmp_path / result, ReadOptions(fs=FS)).samples[0]
    assert_allclose(saved, long * (1.98 if normalize else 1), atol=1e-3)


def test_clipping_and_normalizing_span_the_blocks(wav):
    stream, result = open_stream(wav, ReadOptions()), wav.with_name("b.wav")
    blocks = [np.full((2, 100), level) for level in (0.5, -4, 2)]
    with pytest.warns(UserWarning, match="400 sample.* 12 dB") as caught:
        save_blocks(blocks, stream, result, wav)
    assert len(caught) == 1
    save_blocks(iter(blocks), stream, result, wav, normalize=True)
    assert soundfile.info(result).subtype == "PCM_24"
    assert_allclose(soundfile.read(result)[0].T, np.hstack(blocks) * 0.99 / 4, atol=1e-6)


@pytest.mark.parametrize("name", ["b.wav", "b.npy", "b.csv"])
def test_interruption_leaves_the_old_output(wav, name):
    stream, result = open_stream(wav, ReadOptions()), wav.with_name(name)
    result.write_text("kept")

    def blocks():
        yield next(stream.blocks(1000))
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        save_blocks(blocks(), stream, result, wav)
    assert result.read_text() == "kept"
    assert set(wav.parent.iterdir()) == {wav, result}


def test_gaps_are_reported_once_and_errors_name_the_input(tmp_path):
    source = tmp_path / "a.npy"
    np.save(source, np.where(np.arange(100) < 30, np.nan, 1.0))
    stream = open_stream(source, ReadOptions(fs=1))
    with pytest.warns(UserWarning, match="lacks 30 of its 100") as caught:
        list(stream.blocks(20))
    assert len(caught) == 1
    stream = open_stream(source, ReadOptions(fs=1, end=30))
    with pytest.raises(FileError, match=r"^[^ ]*a\.npy: every sample"):
        save_blocks(stream.blocks(20), stream, tmp_path / "b.npy", source)
