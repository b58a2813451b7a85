"""Audio, NumPy and MATLAB files, and output that is whole or absent."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat, savemat

from sklearn_jefass._io import (
    FileError,
    ReadOptions,
    check_output,
    check_savable,
    load,
    save,
    write_whole,
)

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.lowest]

STEREO = np.random.default_rng(0).uniform(-0.5, 0.5, size=(20_000, 2))
Y = STEREO[:, 0]


def read(path, **options):
    return load(path, ReadOptions(**options))


def write_mat73(path, **arrays):
    """Write as MATLAB does: after a header of 512 bytes, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(np.transpose(array))
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "note" else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "a.wav": lambda path: soundfile.write(path, STEREO, 8000, "FLOAT"),
    "a.flac": lambda path: soundfile.write(path, STEREO, 8000, "PCM_24"),
    "a.aiff": lambda path: soundfile.write(path, STEREO, 8000, "PCM_24"),
    "a.npz": lambda path: np.savez(path, x=STEREO.T, sample_rate=8000, marks=[1, 2]),
    "times.npz": lambda path: np.savez(path, x=STEREO, t=np.arange(len(Y)) / 8000),
    "a.mat": lambda path: savemat(path, {"y": STEREO, "Fs": 8000, "note": "text"}),
    "struct.mat": lambda path: savemat(path, {"run": {"accel": STEREO, "fs": 8000}}),
    "v73.mat": lambda path: write_mat73(path, y=STEREO, Fs=8000.0, note=np.ones(30_000, "u2")),
}


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "in.wav", STEREO, 8000)
    return tmp_path / "in.wav"


@pytest.mark.parametrize("name", WRITERS)
def test_formats_are_read_and_saved(tmp_path, name):
    source, result = tmp_path / name, tmp_path / f"out-{name}"
    WRITERS[name](source)
    save(read(source), result, source)
    for recording in (read(source), read(result)):
        assert recording.fs == 8000
        assert_allclose(recording.samples, STEREO.T, atol=1e-6)
    assert result.read_bytes()[:4] == source.read_bytes()[:4]
    part = read(source, channel=["2"], start=0.5, end=1)
    assert part.times[0] == 0.5
    assert_allclose(part.samples, [STEREO[4000:8000, 1]], atol=1e-6)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_wav_keeps_its_depth_and_samples(tmp_path, subtype):
    source, result = tmp_path / "in.wav", tmp_path / "out.wav"
    soundfile.write(source, STEREO, 8000, subtype)
    save(read(source), result, source)
    assert soundfile.info(result).subtype == subtype
    assert_array_equal(read(result).samples, read(source).samples)


@pytest.mark.parametrize("suffix", [".flac", ".ogg", ".npz", ".mat", ".csv", ".tsv"])
def test_extension_converts(wav, suffix):
    save(read(wav), wav.with_suffix(suffix), wav)
    recording = read(wav.with_suffix(suffix), channel=["channel 1"])
    assert recording.fs == 8000
    assert np.corrcoef(recording.samples[0], Y)[0, 1] > (0.7 if suffix == ".ogg" else 0.9999)


def test_arrays_keep_their_names_shape_and_type(tmp_path):
    source, counts = tmp_path / "in.mat", (1000 * Y[None]).astype("int16")
    savemat(source, {"accel": counts, "Fs": 100.0})
    save(read(source), tmp_path / "out.mat", source)
    saved = loadmat(tmp_path / "out.mat")
    assert_array_equal(saved["accel"], counts, strict=True)
    assert saved["Fs"] == 100
    with pytest.warns(UserWarning, match="would clip as int16"):
        save(replace(read(source), samples=counts * 1e3), tmp_path / "out.mat", source)
    assert_array_equal(loadmat(tmp_path / "out.mat")["accel"], counts * 1e3)


def test_content_outranks_a_wrong_extension(wav):
    assert read(wav.rename(wav.with_suffix(".dat"))).fs == 8000


def test_wav_streamed_with_no_size(wav):
    data = bytearray(wav.read_bytes())
    data[4:8] = data[40:44] = b"\xff" * 4
    wav.write_bytes(data)
    assert read(wav).samples.shape == STEREO.T.shape


@pytest.mark.parametrize("name", [*WRITERS, "a.ogg", "a.npy"])
def test_cut_short(tmp_path, name):
    others = {
        "a.ogg": lambda path: soundfile.write(path, STEREO, 8000),
        "a.npy": lambda path: np.save(path, Y),
    }
    path = tmp_path / name
    (WRITERS | others)[name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(FileError, match=f"{name}: .*cut short"):
        read(path)


@pytest.mark.parametrize("name", WRITERS)
def test_size_limit(tmp_path, name):
    WRITERS[name](tmp_path / name)
    with pytest.raises(FileError, match=r"limit of 0\.1 MB.*--max-size"):
        read(tmp_path / name, max_size=0.1)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"y": Y}, "no sampling rate.*--fs"),
        ({"x": Y, "y": Y, "fs": 1}, "'x', 'y'.*--variable"),
        ({"y": Y, "fs": 1, "sr": 2}, "fs = 1 and sr = 2"),
        ({"y": Y, "fs": 0}, "fs = 0"),
        ({"y": Y * 1j, "fs": 1}, "complex"),
        ({"y": Y.reshape(10, 20, -1), "fs": 1}, r"shape \(10, 20, 100\)"),
        ({"y": ["a", "b"], "fs": 1}, "no signal"),
        ({"y": Y * np.nan, "fs": 1}, "every sample"),
    ],
)
def test_doubtful_arrays(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(FileError, match=message):
        read(tmp_path / "a.npz")


def test_pickles_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", Y.astype(object))
    with pytest.raises(FileError, match="pickle"):
        read(tmp_path / "a.npy", fs=1)
    np.savez(tmp_path / "a.npz", y=Y, notes={"a": 1})
    with pytest.warns(UserWarning, match="'notes' is a pickle"):
        assert_array_equal(read(tmp_path / "a.npz", fs=1).samples, [Y])


def test_wrong_channel_or_span(wav):
    with pytest.raises(FileError, match=r"no channel '3'.*from 1 to 2"):
        read(wav, channel=["3"])
    with pytest.raises(FileError, match=r"lasts 2\.5 s"):
        read(wav, start=3)


def test_clipping_is_reported_or_avoided(wav):
    loud, result = replace(read(wav), samples=4 * STEREO.T), wav.with_name("out.wav")
    with pytest.warns(UserWarning, match="6 dB, and are clipped. --normalize"):
        save(loud, result, wav)
    assert_allclose(read(result).samples, loud.samples.clip(-1, 1), atol=1e-4)
    save(loud, result, wav, normalize=True)
    assert_allclose(read(result).samples, 1.98 * STEREO.T, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "fs", "message"),
    [("a.png", 8000, "cannot be written"), ("a.wav", 0.1, "0.1 Hz"), ("a.ogg", 4e5, "400000 Hz")],
)
def test_impossible_output_is_known_beforehand(wav, name, fs, message):
    with pytest.raises(FileError, match=f"{name}: .*{message}"):
        check_savable(read(wav, fs=fs), wav.with_name(name), wav, normalize=False)
    assert list(wav.parent.iterdir()) == [wav]


def test_output_is_never_the_input(wav):
    wav.with_name("soft.wav").symlink_to(wav)
    wav.with_name("hard.wav").hardlink_to(wav)
    for name in ("in.wav", "soft.wav", "hard.wav"):
        with pytest.raises(FileError, match="never overwritten"):
            check_output(wav.with_name(name), wav)


def test_interrupted_output_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("kept")

    def write_a_part():
        with write_whole(path) as draft:
            draft.write_text("part")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_a_part()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]
