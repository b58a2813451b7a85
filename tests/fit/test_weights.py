"""Each factor in the weight of a track, and what a rival does to the confidence."""

from dataclasses import replace

import numpy as np
import pytest
from sounds import harmonics, noisy

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass._fit.candidate import Candidate
from sklearn_jefass._fit.posterior import RatePosterior
from sklearn_jefass._fit.prior import Prior
from sklearn_jefass._fit.recording import Recording, prepare
from sklearn_jefass._fit.track import Track
from sklearn_jefass._model.settings import Settings

N = 8192
MOVING = datasets.make_curve(N, period=4000, depth=0.1, random_state=0)


def candidates(rates, gains):
    """Return a candidate on the true rate of each source in their sum."""
    y = noisy(sum(gain * harmonics(r, 1, 3) for r, gain in zip(rates, gains, strict=True)), 20)
    recording = Recording.of([prepare(y, Settings())], Settings())
    tracks = (
        Track("tracking", np.log(r[16::32]), 12 / r.sum(), 96, r.sum(), confidence=np.ones(256))
        for r in rates
    )
    return [Candidate(recording, track, Settings()) for track in tracks]


def test_the_odds_of_a_source_follow_its_power():
    loud, quiet = candidates([0.01 * MOVING, 0.037 * MOVING[::-1]], [1, 0.7])
    assert loud.power == pytest.approx(2 / 3, abs=0.15)
    assert 1.5 < loud.odds / quiet.odds < 4


def test_a_steady_source_has_far_less_odds_than_one_that_moves():
    hum, moving = candidates([np.full(N, 0.037), 0.01 * MOVING], [1, 1])
    assert 0 < hum.odds < 0.02 * moving.odds


def test_a_rival_takes_confidence_only_where_it_is_heard():
    first, second = candidates([0.01 * MOVING, 0.037 * MOVING[::-1]], [1, 1])
    second = replace(second, track=replace(second.track, confidence=np.repeat([1.0, 0.0], 128)))
    assert RatePosterior.of([first], Prior()).confidence().min() > 0.95
    confidence = RatePosterior([first, second], np.array([0.6, 0.4]), first).confidence()
    assert confidence[:120] == pytest.approx(0.6, abs=0.02)
    assert confidence[136:].min() > 0.95


def test_uneven_breaths_are_timed_one_by_one():
    lengths = 4 * np.exp(0.2 * np.random.default_rng(0).standard_normal(30))
    times = np.append(0, np.cumsum(lengths))
    t = np.arange(0, times[-1], 0.04)
    y = noisy(np.cos(2 * np.pi * np.interp(t, times, np.arange(31))), 20)
    model = JEFASS(fs=25).fit([y])
    cycles = np.interp(times, t, np.cumsum(model.fundamental_[0] * model.warping_[0]) / 25)
    assert model.start_[0] == "pulses"
    assert np.median(np.abs(np.diff(cycles) - 1)) < 0.04
