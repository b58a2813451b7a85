"""What a file states about its axis, its scale and its gaps is honoured, or reported."""

import struct
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import edfio
import h5py
import nptdms
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile
from numpy.testing import assert_allclose
from scipy.io import savemat

from sklearn_jefass._io import ReadOptions, open_stream, save
from sklearn_jefass.io import FileError, read

pytestmark = [pytest.mark.filterwarnings("error::UserWarning"), pytest.mark.lowest]

FS = 500
Y = np.random.default_rng(0).uniform(-0.9, 0.9, size=1000).round(4)
T = np.arange(len(Y)) / FS
HALF = np.r_[Y[:500], np.full(500, np.nan)]
START = np.datetime64("2024-01-01T10:00:00", "us")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(name, truth=Y, fs=FS, **options):
    recording = read(name, **options)
    assert recording.fs == fs
    assert_allclose(recording.samples, [truth], atol=1e-4)
    return recording


def check_gaps(name, truth=HALF, **options):
    with pytest.warns(UserWarning, match=f"lacks {np.isnan(truth).sum()} of"):
        check(name, truth, **options)


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def table(head, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return write("a.csv", "\n".join([head, *rows, ""]))


def hdf5(y=Y, attributes=(), **others):
    with h5py.File("a.h5", "w") as file:
        file.update(y=y, **others)
        file["y"].attrs.update(attributes)
    return "a.h5"


def tdms(*segments, other=()):
    """Each segment is the samples and the properties of the channel y."""
    with nptdms.TdmsWriter("a.tdms") as file:
        for segment in segments:
            file.write_segment([nptdms.ChannelObject("rig", "y", *segment)])
        if other:
            file.write_segment([nptdms.ChannelObject("rig", *other)])
    return "a.tdms"


def uff(name="y", y=Y, step=1 / FS, unit="s", label="NONE", times=None, form=(1, 2), kind=2):
    """Dataset 58b of a general function. `form` is the byte order and the format of floats."""
    values = np.asarray(y if times is None else np.c_[times, y], "<>"[form[0] == 2] + "f4")
    sizes = f"{form[0]:6}{form[1]:6}{11:12}{values.nbytes:12}{0:6}{0:6}{0:12}{0:12}"
    lines = ["    -1", f"    58b{sizes}", name, *["NONE"] * 4]
    lines.append(f"{0:5}{1:10}{0:5}{0:10}" + f" {'NONE':10}{7:10}{3:4}" * 2)
    lines.append(f"{kind:10}{len(y):10}{int(times is None):10}{0:13.5E}{step:13.5E}{0:13.5E}")
    lines += [f"{0:10}{0:5}{0:5}{0:5} {label:20} {unit:20}"] * 4
    head = "".join(f"{line:80}\n" for line in lines).encode("latin-1", errors="replace")
    return head + values.tobytes() + b"    -1\n"


AXES = {
    "UFF": lambda unit: write("a.uff", uff(step=0.5, unit=unit)),
    "uneven UFF": lambda unit: write("a.uff", uff(unit=unit, times=250 * T)),
    "TDMS": lambda unit: tdms((Y, {"wf_increment": 0.5, "wf_xunit_string": unit})),
    "HDF5 step": lambda unit: hdf5(Y, {"x_increment": 0.5, "x_unit": unit}),
    "HDF5 step with a unit": lambda unit: hdf5(delta_x=0.5, delta_x_unit=unit),
    "HDF5 times": lambda unit: hdf5(t=250 * T, time_unit=unit),
    "table step": lambda unit: table(f"Horizontal Units: {unit}\nSample Interval: 0.5\ny", Y),
    "table times": lambda unit: table(f"time ({unit}),y", 250 * T, Y),
}


@pytest.mark.parametrize("kind", AXES)
@pytest.mark.parametrize("unit", ["Hz", "deg", "°", "Orders", "m/s", "\ufffds", "?s"])
def test_axis_that_is_not_time(kind, unit):
    with pytest.raises(FileError, match=r"not known as (a unit|one) of time.*--fs"):
        read(AXES[kind](unit))
    assert read(AXES[kind](unit), fs=2).fs == 2
    check(AXES[kind]("ms"), fs=2000)


@pytest.mark.parametrize(
    "make",
    [
        lambda: table("Sample interval (deg): 0.5\ny", Y),
        lambda: table("Sample interval: 0.5 °\ny", Y),
        lambda: table("Sample interval: 0.5 \ufffds\ny", Y),
        lambda: table("Delta X (Hz): 0.5\ny", Y),
        lambda: table("X_Dimension: Frequency\nDelta_X: 0.5\ny", Y),
        lambda: table("time_deg,y", T, Y),
        lambda: hdf5(dt_deg=0.5),
        lambda: tdms((Y, {"wf_increment": 0.5, "wf_xname": "Frequency"})),
        lambda: write("a.uff", uff(unit="NONE", label="Angle")),
    ],
)
def test_other_ways_to_state_such_an_axis(make):
    with pytest.raises(FileError, match=r"not known as (a unit|one) of time"):
        read(make())


def test_units_that_say_nothing_against_time():
    for unit in ("NONE", "", "Sec.", "Time [s]"):
        check(write("a.uff", uff(unit=unit)))
    check(table("Sample interval: 500 Hz\ny", Y))
    check(table("time/ms,y", 1000 * T, Y))
    check(hdf5(x=-Y, x_unit="m", dt=1 / FS), variable="y")
    check(table("dt: 0.002\nX Units: V\ny", Y))
    check(hdf5(fs=FS, fs_unit="1/s"))


def test_unit_that_the_library_cannot_decode():
    path = Path(tdms((Y, {"wf_increment": 2000.0, "wf_xunit_string": "@s"})))
    write(path, path.read_bytes().replace(b"\2\0\0\0@s", b"\2\0\0\0\xb5s"))
    schema = pa.schema([pa.field("t", "f8", metadata={"unit": b"\xb5s"}), ("y", "f8")])
    pq.write_table(pa.table([1e6 * T, Y], schema=schema), "a.parquet")
    for name in (path, write("a.uff", uff(step=2000, unit="µs")), "a.parquet"):
        with pytest.raises(FileError, match="\ufffds"):
            read(name)
        check(name, time_unit="us")


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"form": (1, 1)}, "floating-point format 1"),
        ({"form": (2, 3)}, "floating-point format 3"),
        ({"form": (3, 2)}, "byte order 3"),
        ({"kind": 1}, "type of number 1"),
    ],
)
def test_uff_numbers_that_are_not_decoded(how, cause):
    with pytest.raises(FileError, match=cause):
        read(write("a.uff", uff(**how)))


def test_uff_in_binary():
    check(write("a.uff", uff(form=(2, 2))))
    check(write("a.uff", uff()[:-7] + b"\r\n    -1\r\n"))
    with pytest.raises(FileError, match="not of its stated type"):
        read(write("a.uff", uff().replace(Y.astype("<f4").tobytes(), Y.astype("<f8").tobytes())))
    with pytest.warns(UserWarning, match="states 900 samples, but holds 1000"):
        check(write("a.uff", uff().replace(b"      1000", b"       900")))


@pytest.mark.parametrize("name", ["Time Response rpm", "Time history of the speed", "T"])
def test_rising_channel_named_for_time(name):
    rpm = 1200 + 1010 * T  # which nearly steps as milliseconds do
    step = {"wf_increment": 1 / FS}
    for path in (
        write("a.uff", uff() + uff(name, rpm)),
        tdms((Y, step), other=(name, rpm, step)),
        write("b.uff", uff(times=T) + uff(name, rpm, times=T)),
    ):
        check(path, channel=1)
        assert open_stream(Path(path), ReadOptions(channel=["1"])).origin == 0
        assert_allclose(read(path, channel=2).samples, [rpm], rtol=1e-6)


def test_speed_is_not_the_times():
    name, rpm = "time history rpm", 1200 + 70 * T
    np.savez("a.npz", y=Y, dt=1 / FS, **{name: rpm})
    for path in ("a.npz", table(f"Sample rate: 500\ny,{name}", Y, rpm)):
        assert open_stream(Path(path), ReadOptions(clock=name)).fs == FS


def halves(**second):
    first = {"wf_increment": 1 / FS, "wf_start_time": START, "wf_start_offset": 0.0}
    return tdms((Y[:500], first), (Y[500:], {**first, **second}), other=("z", Y, first))


def later(seconds):
    return START + np.timedelta64(round(1e6 * seconds), "us")


def test_tdms_segments_that_follow_on():
    for second in ({}, {"wf_start_time": later(1)}, {"wf_start_offset": 1.0}):
        check(halves(**second), channel="y")
        assert open_stream(Path("a.tdms"), ReadOptions(channel=["y"])).origin == 0


@pytest.mark.parametrize("second", [{"wf_start_time": later(1.2)}, {"wf_start_offset": 1.2}])
def test_tdms_pause_is_a_gap(second):
    check_gaps(halves(**second), np.r_[Y[:500], [np.nan] * 100, Y[500:]], channel="y")
    check("a.tdms", channel=2)
    with pytest.warns(UserWarning, match="'rig.y' is given the times of 'rig.z'"):
        read("a.tdms", channel=["z", "y"])


@pytest.mark.parametrize(("seconds", "cause"), [(60, "leap by 59"), (0.5, "go back")])
def test_tdms_segments_that_cannot_be_placed(seconds, cause):
    with pytest.warns(UserWarning, match=f"{cause}.* at sample 501"):
        check(halves(wf_start_time=later(seconds)), channel="y")


def test_tdms_rate_that_changes():
    change = r"changes its wf_increment from 0\.002 to 0\.0013 after sample 500"
    with pytest.warns(UserWarning, match=change), pytest.raises(FileError, match="--resample"):
        read(halves(wf_increment=0.0013), channel="y")
    with pytest.warns(UserWarning, match=change):
        assert read("a.tdms", channel="y", resample=True).times[-1] == pytest.approx(1.649, 2e-3)
    check("a.tdms", channel="z")


def test_tdms_scales(capfd):
    def scale(kind, slope=2.0):
        stated = {"Scale_Type": kind, "Linear_Slope": slope, "Linear_Y_Intercept": 0.0}
        return {"wf_increment": 1 / FS} | {f"NI_Scale[0]_{k}": v for k, v in stated.items()}

    check(tdms((Y, scale("Linear")), other=("z", Y, scale("Spline"))), 2 * Y, channel="y")
    with pytest.warns(UserWarning, match="unknown scale 'Spline', which is not applied"):
        check("a.tdms", channel="z")
    check(tdms((Y, scale("Spline") | {"NI_Scaling_Status": "scaled"})))
    with pytest.warns(UserWarning, match="Slope from 2 to 3 after sample 500"):
        read(tdms((Y[:500], scale("Linear")), (Y[500:], scale("Linear", 3.0))))
    assert not capfd.readouterr().err


@pytest.mark.parametrize(("n_lost", "n_left"), [(0, 1000), (83, 989), (810, 900)])
def test_tdms_left_by_a_crash(n_lost, n_left):
    data = bytearray(Path(tdms((Y[:900], {"wf_increment": 1 / FS}), (Y[900:], {}))).read_bytes())
    at = data.rfind(b"TDSm") + 12
    data[at : at + 8] = b"\xff" * 8
    with pytest.warns(UserWarning, match="never closed"):
        check(write("a.tdms", bytes(data[: len(data) - n_lost])), Y[:n_left])


def test_edf_with_no_range():
    signals = [edfio.EdfSignal(Y, FS, label=name, physical_range=(-7, 7)) for name in "ab"]
    edfio.Edf(signals).write("a.edf")
    data = Path("a.edf").read_bytes()
    for spoilt in (b"7       ", b"n/a     "):
        write("a.edf", data.replace(b"-7      ", spoilt, 1))
        assert_allclose(read("a.edf", channel="b").samples, [Y], atol=1e-3)
        with pytest.warns(UserWarning, match="'a' states .* range, which is not applied"):
            read("a.edf", channel="a")


@pytest.mark.parametrize(
    "attributes",
    [
        {"_FillValue": -999.9},
        {"missing_value": -999.9},
        {"missing_value": [-1.0, -999.9]},
        {"missing_value": "-999.9"},
        {"valid_range": [-1.0, 1.0]},
        {"valid_min": -1},
    ],
    ids=str,
)
def test_hdf5_marks_of_missing_samples(attributes):
    check_gaps(hdf5(np.nan_to_num(HALF, nan=-999.9).astype("f4"), attributes, fs=FS))


@pytest.mark.parametrize(
    "how",
    [
        {"chunks": (250,)},
        {"chunks": (300,), "compression": "gzip"},
        {"fillvalue": -9.0},
        {"fillvalue": 0.25},
    ],
    ids=str,
)
def test_hdf5_samples_never_written(how):
    y = np.r_[0, 0.25, HALF[2:]]
    with h5py.File("a.h5", "w") as file:
        file["fs"] = FS
        file.create_dataset("y", y.shape, "f8", **how)[:500] = y[:500]
    check_gaps("a.h5", y)


def test_hdf5_records_and_times_never_written():
    records = np.rec.fromarrays([T, Y], names="t,y")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("log", Y.shape, records.dtype, chunks=(100,))[:500] = records[:500]
        file.create_dataset("notes", (4,), [("text", "S9")])
    check("a.h5", Y[:500])


def test_hdf5_samples_in_other_files():
    y = np.r_[Y[:400], np.zeros(50), Y[450:]]
    with h5py.File("a.h5", "w") as file:
        layout = h5py.VirtualLayout(y.shape, "f8")
        for i in (0, 500):
            layout[i : i + 500] = h5py.VirtualSource(f"{i}.h5", "y", (500,))
            with h5py.File(f"{i}.h5", "w") as part:
                part["y"] = y[i : i + 500]
        file.create_virtual_dataset("y", layout).attrs["fs"] = FS
    check("a.h5", y)
    with h5py.File("500.h5", "w"):
        pass
    check_gaps("a.h5", y + 0 * HALF)
    Path("500.h5").unlink()
    check_gaps("a.h5", y + 0 * HALF)
    with h5py.File("b.h5", "w") as file:
        outside = [(write("y.bin", Y[:500].tobytes()), 0, Y.nbytes)]
        file.create_dataset("y", Y.shape, "f8", external=outside).attrs["fs"] = FS
    check_gaps("b.h5")


def test_hdf5_scales():
    counts = np.r_[np.rint(1e4 * Y[:500]), [-32768] * 500].astype("i2")
    packed = {"scale_factor": 1e-4, "add_offset": 5.0, "_FillValue": np.int16(-32768)}
    check_gaps(hdf5(counts, packed | {"valid_range": [4.0, 6.0]}, fs=FS), 5 + HALF)
    levels = (np.arange(len(Y)) * 7 % 256).astype("u1")
    check(hdf5(levels.view("i1"), {"_Unsigned": "true"}, fs=FS), levels)
    check(hdf5(Y, {"conversion": 1.0}, fs=FS))
    with pytest.warns(UserWarning, match="states conversion = 0.5, which is not applied"):
        check(hdf5(Y, {"conversion": 0.5}, fs=FS))


@pytest.mark.parametrize(
    ("container", "old", "new"),
    [
        ("AIFF", b"\x40\x05\xc8\0", b"\x40\x05\xc9\0"),
        ("CAF", struct.pack(">d", 100), struct.pack(">d", 100.5)),
        ("IRCAM", struct.pack("<f", 100), struct.pack("<f", 100.5)),
        ("NIST", b"-i 100\n", b"-i 100.5\n"),
        ("HTK", struct.pack(">I", 100_000), struct.pack(">I", 99_502)),
    ],
)
def test_audio_rate_that_is_not_whole(container, old, new):
    soundfile.write("a.snd", Y, 100, format=container)
    data = check("a.snd", fs=100) and Path("a.snd").read_bytes()
    check(write("a.snd", data[:1024].replace(old, new, 1)[:1024] + data[1024:]), fs=100.5)


@pytest.mark.parametrize("container", ["AIFF", "CAF", "IRCAM"])
def test_audio_output_keeps_such_a_rate(container):
    soundfile.write("a.snd", Y, 100, format=container)
    save(replace(read("a.snd"), fs=100.7), Path("b.snd"), Path("a.snd"))
    check("b.snd", fs=100.7)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(0, 2000, 2, name="time_ms"),
        pd.Index(T),
        pd.Index(T, name="t"),
        pd.to_timedelta(2 * np.arange(len(Y)), "ms"),
        pd.MultiIndex.from_product([["run"], T]),
    ],
    ids=["range", "unnamed", "named", "durations", "levels"],
)
def test_pandas_index_of_times(index):
    pd.DataFrame({"state": "on", "y": Y}, index=index).to_parquet("a.parquet")
    check("a.parquet", channel=2)
    save(check("a.parquet"), Path("a.csv"), Path("a.parquet"))
    check("a.csv")


def test_pandas_index_of_row_numbers():
    pd.DataFrame({"time": T, "y": Y}, index=np.argsort(Y)).to_parquet("a.parquet")
    check("a.parquet")
    pd.DataFrame({"y": Y}).to_parquet("a.parquet", index=True)
    with pytest.raises(FileError, match="no sampling rate"):
        read("a.parquet")


@pytest.mark.parametrize(
    ("own", "other"), [("run2", "run"), ("ecg_raw", "ecg"), ("A", "a"), ("a_b", "b_a"), ("y", "b")]
)
def test_times_of_another_struct(own, other):
    theirs, name = {other: {"t1": 2 * T, "y": -Y}}, f"{own}.y"
    for mine in ({"t": T}, {"t1": T}, {"dt": 1 / FS}, {"fs": FS}, {"y": np.c_[T, Y]}):
        savemat("a.mat", {**theirs, own: {"y": Y, **mine}})
        check("a.mat", variable=name)
    savemat("a.mat", {**theirs, own: {"y": Y}, "t": T})
    check("a.mat", variable=name)
    savemat("a.mat", {**theirs, own: {"y": Y}})
    with pytest.warns(UserWarning, match=f"'{other}.t1' is taken as the times of"):
        read("a.mat", variable=name)


def test_own_step_outranks_the_times_of_the_file():
    savemat("a.mat", {"t": 2 * T, "x": -Y, "run": {"y": Y, "dt": 1 / FS}})
    with pytest.warns(UserWarning, match="500 Hz is used"):
        check("a.mat", variable="run.y")


def test_reading_in_threads_leaves_the_filters_of_warnings():
    savemat("a.mat", {"y": Y, "fs": FS})
    stamps = table("time,y", START + (1e6 * T).round().astype("m8[us]"), Y)
    before = check("a.mat") and check(stamps) and [*warnings.filters]
    with ThreadPoolExecutor(4) as pool:
        assert {found.fs for found in pool.map(read, ["a.mat", stamps] * 20)} == {FS}
    assert warnings.filters == before


@pytest.mark.parametrize("theirs", [{"t": 2 * T}, {"t": T + 1}, {"t": T, "t_unit": "ms"}, {}])
def test_structs_that_are_read_together(theirs):
    savemat("a.mat", {"a": {"t": T, "y": Y}, "b": {"t_ms": 1000 * T + 0.5, "y": -Y}})
    assert_allclose(read("a.mat", channel=["a.y", "b.y"]).samples, [Y, -Y])
    savemat("a.mat", {"a": {"t": T, "y": Y}, "b": {**theirs, "y": -Y}})
    with pytest.warns(UserWarning, match=r"'b\.y' is given the times of 'a\.y'"):
        read("a.mat", channel=["a.y", "b.y"])
    assert read("a.mat", channel=["a.y", "b.y"], fs=7).fs == 7


def test_times_of_a_struct_whose_signals_are_in_cells():
    cells = np.array([Y, -Y, None], object)[:2]
    savemat("a.mat", {"a": {"t": 2 * T, "data": cells}, "b": {"y": Y, "dt": 1 / FS}})
    check("a.mat")


def test_tdms_channels_that_start_apart():
    step = {"wf_increment": 1 / FS}
    tdms((Y, {**step, "wf_start_time": START}), other=("z", Y, {**step, "wf_start_time": later(1)}))
    with pytest.warns(UserWarning, match=r"'rig\.z' is given the times of 'rig\.y'"):
        read("a.tdms", channel=["y", "z"])
