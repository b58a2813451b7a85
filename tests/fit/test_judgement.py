"""Recordings on which a plausible track is the wrong one, and the priors on the clock."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from sounds import event_times, harmonics, heartbeats, noisy

from sklearn_jefass import JEFASS, analyze, datasets
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.metrics import rate_error, warping_error


def hertz(model):
    return model.fundamental_[0] * model.warping_[0]


def bearing(seed, fs=6000, shaft=29.0):
    """A weak shaft at constant speed, under the mains and a defect that rings a resonance."""
    rng, t = np.random.default_rng(seed), np.arange(4 * fs) / fs
    times = np.cumsum(rng.normal(1, 0.015, int(4 * 5.42 * shaft) - 3)) / (5.42 * shaft)
    loads = np.exp(1.5 * np.cos(2 * np.pi * shaft * times)) * rng.uniform(0.3, 1, len(times))
    knocks = np.bincount((times * fs).astype(int), loads, len(t))[: len(t)]
    rings = signal.lfilter([1], [1, 0.5, 0.8], knocks)
    lines = 0.1 * harmonics(np.full(len(t), shaft), fs, 3) + 0.4 * np.cos(2 * np.pi * 50 * t)
    return noisy(rings + lines, 12, seed)


@pytest.mark.parametrize("seed", range(3))
def test_a_faulty_bearing_at_constant_speed_is_level_and_a_range_gives_its_shaft(seed):
    # The defect has a clock of its own, which slips by a percent or two.
    assert np.std(JEFASS(fs=6000).fit([bearing(seed)]).warping_) < 0.02
    model = JEFASS(fs=6000, rate_range=(20, 40)).fit([bearing(seed)])
    assert_allclose(hertz(model), 29, rtol=0.02)
    assert np.median(model.confidence_) > 0.5


RHYTHMS = {
    "pairs": np.tile([0.55, 1.05], 36),
    "threes": np.tile([0.7, 0.5, 1.0], 26),
    "fibrillation": np.random.default_rng(0).uniform(0.45, 1.0, 80),
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_the_rate_of_an_uneven_heart_is_that_of_its_beats(name):
    times = np.cumsum(RHYTHMS[name])
    model = JEFASS(fs=250).fit([noisy(heartbeats(times, 250, times[-1] + 0.5), 20)])
    cycles = np.cumsum(hertz(model)) / 250
    counts = np.diff(np.interp(250 * times, np.arange(len(cycles)), cycles))
    assert np.mean(np.abs(counts - 1) < 0.03) > 0.95
    assert np.median(model.confidence_) > 0.8


def test_a_missed_beat_in_an_even_pulse_is_not_trusted():
    t = np.arange(15000) / 125
    wave = harmonics(1.5 + 0.03 * np.sin(t / 3), 125, 6) * (np.abs(t - 60) > 0.4)
    confidence = JEFASS(fs=125).fit([noisy(wave, 35)]).confidence_[0]
    assert confidence[np.abs(t - 60) < 0.4].max() < 0.8
    assert confidence[np.abs(t - 60) > 8].min() > 0.8


@pytest.mark.parametrize(
    ("fs", "hz", "seconds", "period", "depth"),
    [(400, 50, 300, 100, 4e-4), (8000, 3150, 4, 1.8, 1e-3), (8000, 2000, 1, 0.04, 5e-3)],
    ids=["mains", "wow", "flutter"],
)
def test_small_warpings_are_measured(fs, hz, seconds, period, depth):
    rate = datasets.make_curve(fs * seconds, period=period * fs, depth=depth, random_state=0)
    found = JEFASS(fs=fs).fit([noisy(harmonics(hz * rate, fs, 1), 30)]).warping_[0]
    assert np.std(found - rate) < 0.3 * np.std(rate)


@pytest.mark.parametrize(
    "level",
    [np.linspace(0.05, 1, 8000), np.repeat([1, 0.2, 1, 0.05], 2000), np.hanning(8000) ** 4],
    ids=["rising", "steps", "swell"],
)
def test_a_steady_tone_whose_level_changes_gets_no_warping(level):
    y = noisy(level * np.cos(0.3 * np.arange(8000)), 40)
    assert np.all(JEFASS().fit([y]).warping_ == 1)


@pytest.mark.parametrize(("period", "lowest", "limit"), [(400, 0.025, 1e-3), (40, 0.06, 0.008)])
def test_four_tones_are_followed_through_a_fast_warping(period, lowest, limit):
    inner = slice(period // 2, -period // 2)  # a clock that turns at an end may be missed there
    for seed in range(6):
        rate = datasets.make_curve(1024 + 8 * period, period=period, depth=0.15, random_state=seed)
        s = datasets.make_warped_tones(
            len(rate), freqs=lowest * np.arange(1, 5), warping=rate, snr_db=5, random_state=seed
        )
        assert warping_error(rate[inner], JEFASS().fit([s.y]).warping_[0, inner]) < limit


@pytest.mark.filterwarnings("ignore::sklearn_jefass.exceptions.NoClockWarning")
def test_a_tone_that_leaps_is_followed_or_not_trusted():
    hz = np.repeat([0.05, 0.085, 0.14], 3000)
    model = JEFASS().fit([noisy(harmonics(hz, 1, 1), 20)])
    assert np.mean((rate_error(hz, model.warping_[0]) > 0.1) & (model.confidence_[0] >= 0.8)) < 0.03


TIMES = np.arange(16000) / 2000
LOUD, QUIET = 31 + 3 * np.sin(TIMES), 83 + 7 * np.cos(0.7 * TIMES)
TWO = noisy(harmonics(LOUD, 2000, 2) + 0.5 * harmonics(QUIET, 2000, 4), 15)


@pytest.mark.parametrize(("rate_range", "expected"), [((22, 40), LOUD), ((70, 100), QUIET)])
def test_a_range_picks_its_source(rate_range, expected):
    model = JEFASS(fs=2000, rate_range=rate_range).fit([TWO])
    assert np.mean(np.abs(hertz(model) / expected - 1) < 0.015) > 0.95


def test_a_range_that_holds_no_source_is_not_trusted():
    with pytest.warns(NoClockWarning, match="rate_range"):
        model = JEFASS(fs=2000, rate_range=(500, 800)).fit([TWO])
    assert model.confidence_.max() < 0.5
    assert np.isnan(model.fundamental_[0])


def machine(seed, neighbour=0.0):
    hz, other = (
        mean * datasets.make_curve(24000, period=20000, depth=0.1, random_state=seed + i)
        for i, mean in enumerate((30, 47))
    )
    lines = sum(a * harmonics(k * hz, 2000, 1) for k, a in {1: 1, 2: 0.5, 4: 0.4, 9: 0.3}.items())
    return noisy(lines, 10, seed) + neighbour * harmonics(other, 2000, 3), 60 * hz


def logged(rpm):
    """The speed as a logger gives it: twice a second, 0.2 s late and in steps of 25."""
    return 25 * np.round(rpm[(np.arange(len(rpm)) // 1000 * 1000 - 400).clip(0)] / 25)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("neighbour", [0, 2])
def test_the_signal_sharpens_a_coarse_log(neighbour):
    y, rpm = machine(0, neighbour)
    result = analyze(y, 2000, warping=logged(rpm), warping_error=0.05, max_columns=0)
    assert np.quantile(np.abs(logged(rpm) / rpm - 1), 0.9) > 0.02
    assert np.quantile(np.abs(result.rpm(unit="rpm") / rpm - 1), 0.9) < 0.003


@pytest.mark.parametrize(
    ("curve", "error"),
    [(logged(machine(0)[1]), None), (machine(5)[1], None), (machine(5)[1], 0.05)],
)
def test_a_curve_that_the_signal_contradicts_gets_a_warning(curve, error):
    with pytest.warns(UserWarning, match="warping"):
        JEFASS(fs=2000, warping_error=error).fit([machine(0)[0]], warping=curve)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("neighbour", [0, 2])
def test_an_exact_curve_is_kept_in_silence(neighbour):
    y, rpm = machine(0, neighbour)
    assert_allclose(JEFASS(fs=2000).fit([y], warping=rpm).warping_[0], rpm / rpm.mean())


def test_impacts_keep_their_rate_under_a_range():
    fs, t = 5000, np.arange(15000) / 5000
    rate = 30 * datasets.make_curve(len(t), period=fs, depth=0.1, random_state=1)
    lags = t - event_times(rate, fs)[:, None]
    phases = np.random.default_rng(0).uniform(0, 7, (len(lags), 1))
    y = np.sum(np.exp(-np.abs(lags) / 0.002) * (lags > 0) * np.cos(9000 * t + phases), axis=0)
    model = JEFASS(fs=fs, rate_range=(18, 50)).fit([noisy(y, 10)])
    assert np.median(np.abs(hertz(model) / rate - 1)) < 0.005


def test_a_range_prefers_a_moving_shaft_to_the_mains_within_it():
    hz = np.linspace(30, 70, len(TIMES))
    y = noisy(harmonics(hz, 2000, 4) + 0.7 * harmonics(np.full(len(hz), 50), 2000, 4), 15)
    found = hertz(JEFASS(fs=2000, rate_range=(25, 85)).fit([y]))
    assert np.mean(np.abs(found / hz - 1) < 0.03) > 0.9


def test_a_brief_word_in_noise_keeps_its_pitch():
    hz, errors = np.linspace(120, 132, 1600), []
    for seed in range(4):
        word = np.pad(harmonics(hz, 8000, 10) * np.hanning(1600) ** 0.5, 3200)
        found = hertz(JEFASS(fs=8000).fit([noisy(word, -3, seed)]))[3200:4800]
        errors.append(np.abs(found / hz - 1)[300:-300].max())
    assert np.median(errors) < 0.02


def test_the_score_of_a_clean_glide_is_highest_at_its_own_noise():
    s = datasets.make_warped_tones(2048, snr_db=30, random_state=0)
    scores = [JEFASS(k * s.sigma2).fit([s.y]).score([s.y]) for k in (0.25, 1, 4)]
    assert np.argmax(scores) == 1
