"""The one loop: it makes the clock, from any start, and tells the truth about it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sounds import event_times, harmonics, heartbeats, noisy, speech

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass._fit.candidate import Candidate
from sklearn_jefass._fit.evidence import comb, template
from sklearn_jefass._fit.evidence import pulses as beats
from sklearn_jefass._fit.posterior import RatePosterior
from sklearn_jefass._fit.prior import Prior
from sklearn_jefass._fit.recording import Recording, prepare
from sklearn_jefass._fit.timing import timing_of
from sklearn_jefass._model import derivatives
from sklearn_jefass._model.settings import Settings
from sklearn_jefass._signal.resampling import midpoints, regrid
from sklearn_jefass.metrics import rate_error

SETTINGS = Settings()


def tones():
    rate = datasets.make_curve(8192, period=2000, depth=0.15, random_state=0)
    return noisy(sum(harmonics(f * rate, 1, 1) for f in (0.05, 0.0837, 0.131)), 10), rate, rate > 0


def machine():
    rate = datasets.make_curve(8192, period=2000, depth=0.15, random_state=0)
    return noisy(harmonics(0.02 * rate, 1, 6), 15), rate, rate > 0


def pulses():
    rate = datasets.make_curve(15000, period=2500, depth=0.05, random_state=0)
    return noisy(heartbeats(event_times(rate, 250), 250, 60), 25), rate, rate > 0


def errors_before_and_after(kind, y, rate, where, off=0.0):
    recording = Recording.of([prepare(y, SETTINGS)], SETTINGS)
    start = next(kind.tracks(recording, Prior()))
    if off:
        cells = midpoints(len(start.log_rate))
        wrong = np.log(regrid(rate, len(cells))) + off * np.sqrt(2) * np.sin(40 * cells)
        start = replace(start, log_rate=wrong, is_measured=False)
    found = timing_of(RatePosterior.certain(Candidate(recording, start, SETTINGS))).warping
    curves = np.exp(start.at(midpoints(len(y)))), found
    return [np.mean(rate_error(rate[where], curve[where])) for curve in curves]


@pytest.mark.parametrize(
    ("kind", "source"), [(template, tones), (comb, speech), (beats, pulses), (comb, pulses)]
)
def test_em_comes_back_from_two_percent_off(kind, source):
    before, after = errors_before_and_after(kind, *source(), off=0.02)
    assert before > 0.015
    assert after < 0.005


@pytest.mark.parametrize(("source", "share"), [(pulses, 0.5), (machine, 0.25)])
def test_em_sharpens_the_comb(source, share):
    before, after = errors_before_and_after(comb, *source())
    assert after < share * before


@pytest.mark.parametrize("source", [tones, machine])
def test_the_iterations_that_are_counted_make_the_clock(source):
    y, rate, _ = source()
    full = JEFASS().fit([y])
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        short = JEFASS(max_iter=1).fit([y])
    errors = [np.mean(rate_error(rate, model.warping_[0])) for model in (full, short)]
    assert errors[0] < 0.6 * errors[1]
    assert (short.n_iter_, short.converged_, full.converged_) == (1, False, True)
    assert len(full.objective_) == full.n_iter_ > 3
    assert full.objective_[-1] > short.objective_[-1] + 0.01
    assert full.warping_evidence_[0] > short.warping_evidence_[0]


@pytest.mark.parametrize("source", [tones, machine, speech])
def test_no_iteration_loses(source):
    gains = np.diff(JEFASS(tol=1e-5).fit([source()[0]]).objective_)
    assert gains.min() >= 0
    assert gains.sum() > 0


def test_cutting_em_short_gives_a_worse_model_of_wideband_sources():
    signals = [datasets.make_warped_noise(4096, snr_db=5, random_state=seed) for seed in range(8)]
    X = [s.y for s in signals]
    full = JEFASS(tol=1e-4).fit(X)
    with pytest.warns(UserWarning, match="max_iter=1"):
        short = JEFASS(tol=1e-4, max_iter=1).fit(X)
    assert full.objective_[-1] > short.objective_[-1] + 2e-3
    assert 2 < full.n_iter_ < 30


def test_the_m_step_is_spread_over_workers_with_the_same_result(monkeypatch):
    monkeypatch.setattr(derivatives, "_BLOCK", 2**12)
    spread, run_tasks = [], derivatives.run_tasks

    def counting(function, tasks, n_jobs, *arguments, **options):
        spread.append(n_jobs == 2 and len(tasks) > 1)
        return run_tasks(function, tasks, n_jobs, *arguments, **options)

    monkeypatch.setattr(derivatives, "run_tasks", counting)
    X = [machine()[0]]
    assert_array_equal(JEFASS(n_jobs=2).fit(X).warping_, JEFASS().fit(X).warping_)
    assert sum(spread) > 3


@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_gaps_and_pauses_do_not_make_a_smooth_clock_pass_for_uneven(fault):
    s = datasets.make_warped_tones(6000, snr_db=10, random_state=0)
    lost = np.arange(6000) // 500 == 7
    model = JEFASS().fit([np.where(lost, fault + s.y - s.clean, s.y)])
    assert model.start_[0] != "pulses"
    assert np.median(rate_error(s.warping[~lost], model.warping_[0][~lost])) < 0.002


@pytest.mark.parametrize(
    ("orders", "expected"),
    [([2, 3], 1), ([1, 2, 3, 5.43], 1), (range(9, 17), 1), ([2, 2.77, 4.3], np.nan)],
)
def test_the_fundamental_explains_the_lines_or_there_is_none(orders, expected):
    rate = datasets.make_curve(16000, period=8000, depth=0.1, random_state=0)
    y = noisy(sum(harmonics(0.012 * order * rate, 1, 1) / order for order in orders), 20)
    found = JEFASS().fit([y]).fundamental_[0] / 0.012
    assert found == pytest.approx(expected, rel=2e-3, nan_ok=True)
