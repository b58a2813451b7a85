"""The four commands, from a file to a file."""

import io
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from matplotlib.image import imread
from numpy.testing import assert_allclose

from sklearn_jefass._cli import main
from sklearn_jefass.datasets import make_warped_noise

FS = 1000
SIGNAL = make_warped_noise(4096, snr_db=15, random_state=0)
GAIN = 0.5 / np.abs(SIGNAL.y).max()


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    noise = np.random.default_rng(1).normal(scale=SIGNAL.sigma2**0.5, size=len(SIGNAL.y))
    soundfile.write("mono.wav", GAIN * SIGNAL.y, FS)
    soundfile.write("stereo.wav", GAIN * np.c_[SIGNAL.y, SIGNAL.clean + noise], FS, "PCM_24")


@pytest.fixture
def jefass(capsys):
    def run(line):
        code = main(line.split())
        output = capsys.readouterr()
        assert code == 0, output.err
        return output

    return run


def table(output):
    return pd.read_csv(io.StringIO(output.out))


def error(values, truth):
    return np.mean((values - truth) ** 2)


@pytest.mark.parametrize("option", ["", "--shared-clock"])
def test_denoise_keeps_the_format_and_lowers_the_noise(jefass, option):
    assert jefass(f"denoise stereo.wav -o out.wav {option}").out == ""
    info = soundfile.info("out.wav")
    assert (info.samplerate, info.channels, info.subtype) == (FS, 2, "PCM_24")
    for channel in soundfile.read("out.wav")[0].T:
        assert error(channel / GAIN, SIGNAL.clean) < 0.9 * SIGNAL.sigma2


@pytest.mark.lowest
def test_denoise_fills_the_gaps_of_a_table(jefass):
    log = pd.DataFrame({"time": np.arange(4096) / FS, "accel": SIGNAL.y})
    log.loc[1000:1002, "accel"] = np.nan
    log.to_csv("log.csv", sep=";", decimal=",", index=False)
    assert "jefass: warning: 'accel' lacks 3 of" in jefass("denoise log.csv -o out.csv").err
    result = pd.read_csv("out.csv", sep=";", decimal=",")
    assert_allclose(result["time"], log["time"])
    assert error(result["accel"].to_numpy(), SIGNAL.clean) < SIGNAL.sigma2


@pytest.mark.lowest
def test_warping_of_channels_is_one_curve(jefass):
    output = jefass("warping stereo.wav")
    assert "4,096 samples at 1000 Hz" in output.err
    result = table(output)
    amplitudes = ["channel 1 amplitude", "channel 2 amplitude"]
    assert list(result) == ["time (s)", "warping", "warping std", *amplitudes, "confidence"]
    assert_allclose(result["time (s)"], np.arange(4096) / FS)
    assert error(result["warping"], SIGNAL.warping) < 0.1 * SIGNAL.warping.var()


def test_known_rate_counts_time_from_the_start_of_the_file(jefass):
    jefass("warping mono.wav --start 1 --step 0.01 --rate 3000rpm --at 2 -o out.csv")
    result = pd.read_csv("out.csv", index_col=0)
    assert_allclose(result.index[:2], [1, 1.01])
    assert_allclose(result["rate (rpm)"], 3000 * result["warping"] / result["warping"][2.0])


@pytest.mark.lowest
def test_unwarp_leaves_little_warping(jefass):
    jefass("unwarp mono.wav --normalize -o out.flac")
    # Above this band, the edge of the unwarped noise moves with the clock.
    left = table(jefass("warping out.flac --fmax 300"))["warping"]
    assert left.var() < 0.01 * SIGNAL.warping.var()


def test_no_clock_is_said_even_when_quiet(jefass):
    np.save("noise.npy", np.random.default_rng(0).normal(size=2048))
    output = jefass("warping noise.npy --fs 100 --quiet")
    assert "jefass: warning: No clock could be read" in output.err
    assert "samples at" not in output.err
    assert_allclose(table(output)["warping"], 1)


@pytest.mark.lowest
def test_plot_says_which_channel_it_draws(jefass):
    output = jefass("plot stereo.wav --start 1 --rate 50Hz --at 4 -o out.png")
    assert "Only 'channel 1' is drawn" in output.err
    assert imread("out.png").std() > 0.1


def test_error_of_the_estimator_is_one_line(capsys):
    assert main(["warping", "mono.wav", "--fmax", "900", "--quiet"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jefass: error: mono.wav: ")
    assert "900" in line


def test_progress_shows_only_on_a_terminal(jefass, monkeypatch):
    piped = jefass("warping mono.wav").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "%|" not in piped
    assert "%|" in jefass("warping mono.wav").err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_while_writing_leaves_no_file(monkeypatch, number):
    before = set(Path().iterdir())
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(number))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(SystemExit, match=str(128 + number)):
        sys.exit(main(["warping", "mono.wav", "--end", "2", "-o", "out.csv"]))
    signal.signal(signal.SIGINT, previous)
    assert set(Path().iterdir()) == before
