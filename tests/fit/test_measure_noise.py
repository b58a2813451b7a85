"""Measuring white and steady noise."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from sounds import speech

from sklearn_jefass import datasets
from sklearn_jefass._fit.noise import measure_noise, missed_background
from sklearn_jefass._signal.resampling import regrid

N = 16384
TIMES = np.arange(N)
WHITE = np.random.default_rng(0).standard_normal(N)
RUMBLE = signal.lfilter([0.436], [1, -0.9], WHITE)  # of variance 1
HUM = np.sin(2 * np.pi * 0.0213 * TIMES)
PHASE = 2 * np.pi * np.cumsum(0.03 * (1 + 0.25 * np.sin(TIMES / 900)))
GLIDE = sum(np.sin(k * PHASE) / k for k in range(1, 5))
SYLLABLES = 2 * GLIDE * np.maximum(np.sin(TIMES / 600), 0)
TONES = np.sin(0.3 * TIMES) + 0.5 * np.sin(0.6 * TIMES)


def measure(y, kind, sigma2=None):
    return measure_noise(y, np.zeros(len(y), bool), kind, sigma2)


@pytest.mark.parametrize("kind", ["white", "steady"])
@pytest.mark.parametrize("source", [0 * GLIDE, GLIDE, SYLLABLES, TONES])
def test_white_noise_is_found_beside_any_source(kind, source):
    assert measure(source + 0.3 * WHITE, kind).variance == pytest.approx(0.09, rel=0.2)


@pytest.mark.parametrize("n", [256, 2048, N])
@pytest.mark.parametrize("seed", range(5))
def test_plain_white_noise_is_flat_and_constant(n, seed):
    noise = measure(np.random.default_rng(seed).standard_normal(n), "white")
    assert np.ptp(noise.spectrum) == np.ptp(noise.level) == 0


def test_a_given_variance_is_imposed():
    white, steady = (measure(GLIDE + RUMBLE, kind, 0.2) for kind in ("white", "steady"))
    assert np.all(white.spectrum == 0.2)
    assert np.all(white.level == 1)
    assert steady.variance == pytest.approx(0.2)
    assert steady.at(0.005) > 50 * steady.at(0.4)


@pytest.mark.parametrize("deviation", [0.05 + 0.4 * TIMES / N, np.where(TIMES < 3000, 1e-3, 0.3)])
def test_a_changing_level_is_followed(deviation):
    noise = measure(deviation * (WHITE + 3 * GLIDE), "white")
    where = [N // 10, N // 2, 4 * N // 5]
    found = noise.variance * regrid(noise.level, N)[where]
    assert found == pytest.approx(deviation[where] ** 2, rel=0.35)


@pytest.mark.parametrize("band", [(0.0001, 0.16), (0.0001, 0.4), (0.015, 0.25)])
def test_white_noise_is_found_within_a_pass_band(band):
    sections = signal.butter(8, band, "bandpass", fs=1, output="sos")
    noise = measure(signal.sosfilt(sections, GLIDE + 0.3 * WHITE), "white")
    assert noise.at(0.08) == pytest.approx(0.09, rel=0.25)
    assert noise.at(0.49) < 0.001


def test_gaps_are_not_taken_for_quiet():
    gap = (TIMES > 4000) & (TIMES < 9000)
    for kind in ("white", "steady"):
        noise = measure_noise(np.where(gap, 0, WHITE), gap, kind, None)
        assert noise.variance == pytest.approx(1, rel=0.15)


def test_white_leaves_a_colour_and_a_band_of_noise_alone():
    assert measure(SYLLABLES + RUMBLE, "white").variance < 0.08
    assert measure(signal.resample_poly(WHITE, 3, 1), "white").variance < 1e-3


@pytest.mark.parametrize("source", [GLIDE, SYLLABLES])
def test_steady_finds_colour_and_hum(source):
    noise = measure(source + 0.5 * RUMBLE + 0.5 * HUM, "steady")
    assert noise.variance == pytest.approx(0.375, rel=0.35)
    assert noise.at(0.0213) > 10 * noise.at(0.017)


def test_steady_spares_clean_sources():
    beats = np.cumsum(np.random.default_rng(1).normal(200, 6, 80)).astype(int)
    pulses = np.convolve(np.isin(TIMES, beats), signal.windows.gaussian(61, 5), "same")
    for source in (SYLLABLES, TONES, pulses - pulses.mean()):
        assert measure(source / source.std(), "steady").variance < 0.02


def test_syllables_are_not_taken_for_pulses_whose_drift_is_their_own():
    voice = np.concatenate([speech(seed)[0] for seed in range(4)])
    times = np.arange(len(voice))
    voice *= (np.sin(times / 900) > -0.2) & (times % 24000 >= 3000)
    low = signal.lfilter([1], [1, -0.995], np.random.default_rng(0).standard_normal(len(voice)))
    y = voice / voice.std() + 0.7 * low / low.std()
    assert measure(y, "steady").variance == pytest.approx(0.49, rel=0.2)


def test_a_clip_gives_its_own_spectrum():
    noise = measure(GLIDE, 3 + 0.5 * RUMBLE)
    assert noise.variance == pytest.approx(0.25, rel=0.1)
    assert noise.at(0.25) == pytest.approx(0.25 * 0.19 / 1.81, rel=0.3)


def test_only_a_source_over_a_missed_background_is_worth_a_warning():
    def plain(y):
        return missed_background(y, np.zeros(N, bool), measure(y, "white")) is not None

    assert plain(SYLLABLES + 0.5 * RUMBLE)
    assert not any(map(plain, [SYLLABLES, SYLLABLES + 0.5 * WHITE, TONES, RUMBLE, 0 * WHITE]))


def test_a_machines_own_rumble_and_a_hearts_beats_are_no_background():
    beats = np.cumsum(np.random.default_rng(1).normal(300, 9, 54)).astype(int)
    pulses = np.convolve(np.isin(TIMES, beats), signal.windows.gaussian(61, 5), "same")
    for y in (GLIDE + RUMBLE, pulses - pulses.mean()):
        y = y / y.std()
        noise, usable = measure(y, "white"), np.zeros(N, bool)
        assert missed_background(y, usable, noise, periodic=True, pauses=False) is None


@given(st.integers(2, 600), st.floats(0, 1), st.sampled_from([0, 1]))
def test_any_row_gets_a_valid_answer(n, lost, scale):
    y, unusable = scale * WHITE[:n], TIMES[:n] < lost * n
    for kind in ("white", "steady", y):
        noise = measure_noise(y, unusable, kind, None)
        assert np.all(np.isfinite(noise.spectrum) & (noise.spectrum >= 0))
        assert noise.level.mean() == pytest.approx(1)


def test_a_train_of_clicks_is_not_white_noise():
    clicks = 14.0 * (TIMES % 200 == 50)
    assert measure(clicks + 0.01 * WHITE, "white").variance == pytest.approx(1e-4, rel=0.3)


@pytest.mark.parametrize("n", [20_000, 40_000, 50_000, 60_000, 80_000, 110_000])
def test_plain_white_noise_is_measured_at_every_length(n):
    samples = np.random.default_rng(n).standard_normal(n)
    found = measure_noise(samples, np.zeros(n, bool), "white", None)
    assert found.variance == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("gate", "lines"),
    [*product([[0, 1] * 4, [1, 0] * 4, [1, 0] * 3 + [1]], [0, 1]), ([0, 1] * 2, 0), ([1, 0, 1], 0)],
)
def test_white_floor_is_found_in_pauses(gate, lines):
    n = 1024 * len(gate)
    y = WHITE[:n] + 30 * np.repeat(gate, 1024) * (WHITE[::-1] + lines * GLIDE)[:n]
    assert measure(y, "white").variance == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("snr_db", [0, 30])
@pytest.mark.parametrize("seed", range(4))
def test_white_floor_of_a_short_signal(snr_db, seed):
    s = datasets.make_warped_noise(2048, snr_db=snr_db, random_state=seed)
    assert measure(s.y, "white").variance == pytest.approx(s.sigma2, rel=0.25)


@pytest.mark.parametrize("where", [(9000, 0), (0, 30000), (500, 500)])
def test_digital_silence_in_a_clip_is_left_out(where):
    padded, plain = (measure(GLIDE, clip) for clip in (np.pad(3 + RUMBLE, where), 3 + RUMBLE))
    assert np.array_equal(padded.spectrum, plain.spectrum)
