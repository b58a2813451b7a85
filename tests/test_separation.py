"""Two sources on different clocks."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sounds import event_times, harmonics, heartbeats, noisy

from sklearn_jefass import JEFASS, datasets, separate
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.metrics import rate_error, snr_db

N = 12000
PAIRS = {
    "crossing": (np.linspace(50, 90, N), np.linspace(95, 55, N)),
    "nearly a multiple": (np.linspace(30, 50, N), 100 - 15 * np.sin(np.linspace(0, 5, N))),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "seed", "least"),
    [("crossing", 0, 20), ("crossing", 1, 20), ("crossing", 4, 20), ("nearly a multiple", 0, 6)],
)
def test_each_source_keeps_its_identity_and_the_strongest_comes_first(name, seed, least):
    parts = [gain * harmonics(hz, 2000, 3) for gain, hz in zip((0.6, 1), PAIRS[name], strict=True)]
    y = 5 + noisy(sum(parts), 20, seed)
    found = separate(y, 2000)
    for source, part, hz in zip(found, parts[::-1], PAIRS[name][::-1], strict=True):
        assert snr_db(part, source.denoised) > least
        assert np.median(np.abs(source.fundamental * source.warping / hz - 1)) < 0.005
    assert_allclose(found[0].signal, y - found[1].denoised, atol=1e-9)
    assert np.var(y - found[0].denoised - found[1].denoised) < 0.03 * y.var()


def test_a_faint_fast_heart_beside_a_strong_slow_one():
    rates = [
        mean * datasets.make_curve(15000, period=2500, depth=0.04, random_state=seed)
        for seed, mean in enumerate([1.2, 2.2])
    ]
    mother, fetus = (heartbeats(event_times(rate, 250), 250, 60) for rate in rates)
    found = separate(noisy(mother + 0.3 * fetus, 30), 250, max_columns=0)
    for source, rate in zip(found, rates, strict=True):
        errors = rate_error(rate, source.warping)
        assert np.median(errors) < 0.005
        assert np.mean(errors < 0.03) > 0.92  # no beat of one heart is counted for the other


@pytest.mark.parametrize("snr", [10, 60])
def test_one_source_is_not_split(snr):
    clean = harmonics(60 * datasets.make_curve(N, period=6000, random_state=0), 2000, 4)
    with pytest.warns(NoClockWarning, match="Found 1 source") as caught:
        real, extra = separate(noisy(clean, snr), 2000, max_columns=0)
    assert len(caught) == 1
    assert snr_db(clean, real.denoised) > 20
    assert not extra.confidence.any()
    assert not extra.denoised.any()
    assert np.isnan(extra.fundamental)


def machine(hz, seed, gain=1.0):
    """Four harmonics, whose phases are all that tells it from another machine."""
    angle, phases = 2 * np.pi * np.cumsum(hz) / 2000, np.random.default_rng(seed).uniform(0, 7, 4)
    return gain * sum(np.cos(k * angle + phase) / k for k, phase in enumerate(phases, 1))


def test_tracks_that_cross_at_a_shallow_angle_keep_their_sources():
    rates = [
        mean * datasets.make_curve(N, period=4000, depth=0.2, random_state=seed)
        for mean, seed in [(70, 0), (85, 100)]
    ]
    parts = [machine(rates[0], 0), machine(rates[1], 1, 0.8)]
    for source, hz in zip(separate(noisy(sum(parts), 15), 2000, max_columns=0), rates, strict=True):
        is_right = np.abs(source.fundamental * source.warping / hz - 1) < 0.03
        assert np.mean(is_right & (source.confidence >= 0.8)) > 0.85


def test_like_sources_are_trusted_on_one_side_of_their_crossing_only():
    rates = np.linspace(50, 90, N), np.linspace(100, 60, N)  # they cross at 5/8
    found = separate(noisy(sum(harmonics(hz, 2000, 3) for hz in rates), 20), 2000, max_columns=0)
    for source in found:
        assert source.confidence[500:6000].min() > 0.8
        assert source.confidence[8000:].max() <= 0.5
        assert source.warping_std[8000:].min() > 0.1


def test_a_source_that_leaps_is_one_source():
    hz = 40 + 25 * (np.arange(N) / 3000 % 1)  # an engine through its gears
    with pytest.warns(NoClockWarning, match="Found 1 source"):
        real, _ = separate(noisy(harmonics(hz, 2000, 6), 10), 2000, max_columns=0)
    assert np.mean(rate_error(hz, real.warping) < 0.03) > 0.9


def test_a_steady_source_is_found_beside_one_that_moves():
    rates = np.linspace(50, 100, N), np.full(N, 81.0)
    y = noisy(machine(rates[0], 0) + machine(rates[1], 1, 0.5), 15)
    for source, hz in zip(separate(y, 2000, max_columns=0), rates, strict=True):
        assert np.median(np.abs(source.fundamental * source.warping / hz - 1)) < 0.005


def test_noise_holds_no_source():
    with pytest.warns(NoClockWarning, match="Found 0 source"):
        found = separate(np.random.default_rng(0).standard_normal(4000), 2000)
    assert [source.denoised.any() for source in found] == [False, False]


def test_a_trace_beside_a_source_is_not_a_second_one():
    rates = PAIRS["crossing"]
    y = noisy(harmonics(rates[0], 2000, 3) + 0.02 * harmonics(rates[1], 2000, 3), 60)
    with pytest.warns(NoClockWarning, match="Found 1 source"):
        separate(y, 2000, max_columns=0)


@pytest.mark.parametrize("seed", [0, 3, 7])
def test_a_source_is_not_lost_where_its_rate_is_twice_the_other_one(seed):
    rates = np.linspace(0.016, 0.024, 16000), np.linspace(0.035, 0.025, 16000)
    one, two = (
        datasets.make_warped_tones(
            16000, freqs=rate.mean() * np.arange(1, 4), warping=rate, random_state=2 * seed + i
        ).clean
        for i, rate in enumerate(rates)
    )
    assert snr_db(two, separate(2 * one + two, max_columns=0)[1].denoised) > 10


def test_the_filters_of_warnings_are_never_touched(monkeypatch):
    # They belong to the process, so another thread would see them changed, or change them back.
    fit, seen = JEFASS.fit, []
    monkeypatch.setattr(JEFASS, "fit", lambda *a: seen.append(warnings.filters is own) or fit(*a))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        own = warnings.filters
        separate(np.random.default_rng(0).standard_normal(1000))
    assert set(seen) == {True}
    assert [str(warning.message)[:7] for warning in caught] == ["Found 0"]
