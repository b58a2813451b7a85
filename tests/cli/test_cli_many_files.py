"""Several inputs in one command."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile

from sklearn_jefass._cli import _batch, main
from sklearn_jefass._io import write_whole

Y = np.random.default_rng(0).uniform(-0.5, 0.5, 256)
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs the signals and devices of POSIX")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("a.wav", "b.wav", "in/a.wav", "in/a.flac"):
        soundfile.write(name, Y, 1000)


def written():
    return sorted(path.name for path in Path("out").iterdir())


@pytest.mark.lowest
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_bad_file_costs_only_itself(jobs):
    Path("bad.wav").write_bytes(b"RIFF")
    line = f"denoise a.wav bad.wav absent.wav b.wav -o out -j {jobs}"
    command = [sys.executable, "-m", "sklearn_jefass", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, written()) == (1, ["a.wav", "b.wav"])
    for message in ("error: bad.wav: ", "error: absent.wav: ", "2 of 4 files failed"):
        assert message in done.stderr
    assert soundfile.info("out/b.wav").frames == len(Y)


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("unwarp in -o out", ["a.flac", "a.wav", "c.csv"]),
        ("warping in -o out", ["a.flac.csv", "a.wav.csv", "c.csv"]),
        ("denoise *.wav a.wav -o out --format flac", ["a.flac", "b.flac"]),
        ("plot a.wav -o out/", ["a.png"]),
    ],
)
def test_names_of_results(line, names):
    Path("in/notes.md").write_text("not a recording")
    with h5py.File("in/c.h5", "w") as file:
        file.update(x=Y, fs=1000)
    assert (main(line.split()), written()) == (0, names)


def test_two_inputs_never_write_one_output(capsys):
    assert main(["denoise", "a.wav", "in/a.wav", "b.wav", "-o", "out"]) == 1
    assert written() == ["b.wav"]
    assert capsys.readouterr().err.count("would be another input's too") == 2


def test_no_input_is_overwritten_by_the_result_of_another(capsys):
    Path("out").mkdir()
    Path("out/a.wav").symlink_to("../b.wav")
    before = Path("b.wav").read_bytes()
    assert main(["denoise", "a.wav", "b.wav", "-o", "out"]) == 1
    assert "a.wav: its result out/a.wav is an input" in capsys.readouterr().err
    assert Path("b.wav").read_bytes() == before


def test_nothing_that_is_read_is_overwritten(capsys):
    Path("c.hea").write_text("c 1 1000 256\nb.wav 16+44 200 16 0 0 0 0 II\n")
    before = [Path(name).read_bytes() for name in ("a.wav", "b.wav")]
    soundfile.write("in/b.wav", Y, 1000)
    for line in (
        "denoise c.hea -o b.wav",
        "denoise a.wav --noise c.hea -o b.wav",
        "denoise c.hea in/b.wav -o .",
        "denoise in/a.wav in/a.flac --noise a.wav -o .",
    ):
        assert main(line.split()) == 1
        assert "never overwritten" in capsys.readouterr().err
    assert [Path(name).read_bytes() for name in ("a.wav", "b.wav")] == before


def test_files_that_a_folder_leaves_out_are_named(capsys):
    Path("in/memo.m4a").write_bytes(b"\0\0\0\x18ftypM4A ")
    Path("in/c.hea").write_text("c 1 1000 256\nc.bin 16+44 200 16 0 0 0 0 II\n")
    Path("in/c.bin").write_bytes(Path("a.wav").read_bytes())
    assert main(["denoise", "in", "-o", "out", "-q"]) == 0
    assert "is read: memo.m4a. " in capsys.readouterr().err
    assert written() == ["a.flac", "a.wav", "c.csv"]


def test_each_warning_names_its_file(capsys):
    assert main(["warping", "a.wav", "b.wav", "-o", "out", "-q"]) == 0
    lines = capsys.readouterr().err.splitlines()
    assert [line.split(": ")[2] for line in lines if "No clock" in line] == ["a.wav", "b.wav"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("warping a.wav b.wav", "2 inputs need a folder"),
        ("denoise a.wav b.wav -o c.wav", "need a folder, not a file"),
        ("denoise a.wav b.wav -o no/out", "cannot be made"),
        ("denoise a.wav -o c.wav --format flac", "--format is for a folder"),
    ],
)
def test_wrong_destination(capsys, line, message):
    assert main(line.split()) == 1
    assert message in capsys.readouterr().err


def test_killed_worker_costs_only_its_file(monkeypatch, capsys):
    def run_in(folder, index, args):
        with write_whole(folder / args.output) as draft:
            draft.touch()
            if args.input.name == "a.wav":
                os._exit(1)
        return index, True

    monkeypatch.setattr(_batch, "_run_in", run_in)
    assert main(["denoise", "a.wav", "b.wav", "-o", "out", "-j", "2"]) == 1
    assert "a.wav: its worker was killed" in capsys.readouterr().err
    assert written() == ["b.wav"]


def test_file_that_is_done_again_leaves_no_draft(monkeypatch):
    def run_in(folder, index, args):
        with write_whole(folder / args.output) as draft:
            draft.touch()
            if args.input.name == "a.wav" and not (folder / "killed").exists():
                (folder / "killed").touch()
                os._exit(1)
        return index, True

    monkeypatch.setattr(_batch, "_run_in", run_in)
    assert main(["denoise", "a.wav", "b.wav", "-o", "out", "-j", "2"]) == 0
    assert written() == ["a.wav", "b.wav"]


def stopped_while_writing(name, disposition="SIG_DFL"):
    """Return the exit code of a command that gets a signal when its draft is full."""
    code = (
        f"import os, signal, sys; from sklearn_jefass._cli import main; n = signal.{name}\n"
        f"n == signal.SIGKILL or signal.signal(n, signal.{disposition})\n"
        "os.fsync = lambda _: signal.raise_signal(n)\n"
        "sys.exit(main(['warping', 'a.wav', '-q', '-o', 'out/']))"
    )
    return subprocess.run([sys.executable, "-c", code], capture_output=True).returncode


@POSIX
@pytest.mark.parametrize("name", ["SIGHUP", "SIGQUIT", "SIGXCPU"])
def test_signal_leaves_no_draft(name):
    assert (stopped_while_writing(name), written()) == (128 + getattr(signal, name), [])


@POSIX
def test_ignored_hang_up_stays_ignored():
    assert (stopped_while_writing("SIGHUP", "SIG_IGN"), written()) == (0, ["a.csv"])


@POSIX
def test_next_result_clears_the_draft_of_a_killed_command():
    assert (stopped_while_writing("SIGKILL"), len(written())) == (-signal.SIGKILL, 1)
    with write_whole(Path("out/a.csv")) as running:
        running.write_text("last")
        assert main(["warping", "a.wav", "-q", "-o", "out/"]) == 0
    assert (written(), Path("out/a.csv").read_text()) == (["a.csv"], "last")


@POSIX
def test_open_file_is_not_replaced_through_its_descriptor(capsys):
    with open("log.txt", "w") as log:
        Path("link.csv").symlink_to(name := f"/dev/fd/{log.fileno()}")
        for output in (name, "link.csv"):
            assert main(["warping", "a.wav", "-q", "-o", output]) == 1
            assert "a device, not a file" in capsys.readouterr().err
        log.write("kept")
    assert Path("log.txt").read_text() == "kept"
