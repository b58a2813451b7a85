"""Cycle times from clocks that are built from the true cycles, and then spoiled a little."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sounds import harmonics, heartbeats, noisy

from sklearn_jefass import analyze
from sklearn_jefass._outputs.cycles import find_cycles, rate_statistics
from sklearn_jefass.exceptions import NoClockWarning

FS, SECONDS = 250, 60
N = FS * SECONDS
TIMES = np.arange(N) / FS
BEATS = 0.4 + np.append(0, np.cumsum(np.random.default_rng(0).uniform(0.6, 1.1, 90)))
BEATS = BEATS[BEATS < SECONDS - 0.3]
ECG = heartbeats(BEATS, FS, SECONDS)


def clock(beats=BEATS, error=0.0, bias=0.0, n=N):
    """One cycle from each beat to the next, each off by `error` cycles, and too fast by `bias`."""
    scatter = error * np.median(np.diff(beats)) * np.random.default_rng(1).normal(size=len(beats))
    edges = FS * (beats + scatter)
    interval = np.clip(np.searchsorted(edges, np.arange(n)) - 1, 0, len(edges) - 2)
    return (1 + bias) / np.diff(edges)[interval]


def times(y, rate, confidence=1.0, **options):
    return find_cycles(y, rate, np.broadcast_to(confidence, len(rate)), **options).times / FS


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bias", [0, 0.02, -0.02])
def test_pulses_are_timed_to_a_fraction_of_a_sample(sign, bias):
    found = times(1000 + sign * noisy(ECG, 25), clock(error=0.01, bias=bias))
    assert_allclose(found, BEATS, atol=0.3 / FS)


def test_a_taller_slow_wave_is_not_the_pulse():
    slow = np.exp(-(((TIMES - BEATS[:, None] - 0.3) / 0.08) ** 2)).sum(axis=0)
    assert_allclose(times(noisy(ECG + slow, 25), clock(error=0.005)), BEATS, atol=0.5 / FS)


def test_a_beat_of_another_shape_stays_on_the_clock():
    odd = np.exp(-(((TIMES - BEATS[::5, None]) / 0.04) ** 2)).sum(axis=0)
    y = ECG - heartbeats(BEATS[::5], FS, SECONDS) - 1.5 * odd
    assert_allclose(times(noisy(y, 25), clock(error=0.002)), BEATS, atol=2 / FS)


def test_knocks_of_no_one_shape_are_timed_by_their_envelope():
    knocks = np.exp(-(((TIMES - BEATS[:, None]) / 0.03) ** 2)).sum(axis=0)
    y = noisy(knocks * np.random.default_rng(2).normal(size=N), 25)
    assert np.median(np.abs(times(y, clock(error=0.01)) - BEATS)) < 2 / FS


@pytest.mark.parametrize("hum", [0, 2])
def test_a_wave_is_timed_at_its_crest(hum):
    hz = 1.2 + 0.2 * np.sin(TIMES / 3)
    crests = np.interp(np.arange(1, int(hz.sum() / FS) + 1), np.cumsum(hz) / FS, TIMES)
    y = noisy(harmonics(hz, FS, 2), 30) + hum * np.sin(2 * np.pi * 50 * TIMES)
    found = times(y, 1.01 * hz / FS)
    assert_allclose(found[found > 0.4], crests, atol=1 / FS)
    assert_allclose(np.diff(found[found > 0.4]), np.diff(crests), atol=0.4 / FS)


def test_noise_does_not_pass_for_jitter():
    y = noisy(np.cos(2 * np.pi * 1.3 * TIMES), 0)
    assert rate_statistics(y, np.full(N, 1.3 / FS), np.ones(N), exact=False)[3] < 2


def test_gaps_padding_and_doubt_have_no_cycles_and_no_periods():
    y = noisy(ECG, 25)
    y[10 * FS : 15 * FS], y[50 * FS :] = np.nan, 0
    y[30 * FS : 35 * FS] = 0.02 * np.random.default_rng(3).normal(size=5 * FS)
    found = find_cycles(y, clock(), np.where(np.abs(TIMES - 35) < 5, 0.1, 1))
    is_seen = (np.abs(BEATS - 12.5) > 2.5) & (np.abs(BEATS - 32.5) > 2.5) & (BEATS < 50)
    assert_allclose(found.times / FS, BEATS[is_seen], atol=1 / FS)
    assert np.isnan(found.periods).sum() == 2


def test_a_short_strip_gets_no_beat_where_the_clock_only_runs_on():
    beats = np.array([1.3, 2.0, 2.8, 3.5])
    y = noisy(heartbeats(beats, FS, 5), 25)
    assert_allclose(times(y, clock(beats, 0.01, n=len(y))), beats, atol=0.5 / FS)


def test_statistics_come_from_the_clearest_channel():
    channels = np.array([np.random.default_rng(4).normal(size=N), noisy(ECG, 20), np.zeros(N)])
    mean, _, _, rmssd = rate_statistics(channels, clock(error=0.01), np.ones(N), exact=False)
    assert mean * FS == pytest.approx(1 / np.diff(BEATS).mean(), rel=1e-3)
    assert rmssd / FS == pytest.approx(np.sqrt(np.mean(np.diff(BEATS, 2) ** 2)), rel=2e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_analysis_times_the_cycles_of_a_given_rate_or_of_its_own():
    known = analyze(noisy(ECG, 25), FS, warping=60 * FS * clock(), max_columns=0)
    assert_allclose(known.cycle_times(unit="rpm"), BEATS, atol=1 / FS)
    hz = np.linspace(9, 11, 4000)
    found = analyze(noisy(harmonics(hz, FS, 4), 20), FS, max_columns=0).cycle_times()
    phases = np.interp(found, TIMES[:4000], np.cumsum(hz) / FS)
    assert_allclose(phases, np.arange(len(found)) + round(phases[0]), atol=0.02)
    assert len(found) >= 159


def test_noise_has_no_cycles():
    with pytest.warns(NoClockWarning):
        result = analyze(np.random.default_rng(0).normal(size=4000), FS, max_columns=0)
    with pytest.warns(NoClockWarning, match="No cycles.*rate_range"):
        assert result.cycle_times().shape == (0,)
