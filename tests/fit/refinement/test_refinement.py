"""Each method of refinement takes its own kind of source, and improves on what it was given."""

import numpy as np
import pytest
from sounds import event_times, harmonics, heartbeats, noisy, speech

from sklearn_jefass import datasets
from sklearn_jefass._fit import refinement
from sklearn_jefass._fit.recording import Recording, prepare
from sklearn_jefass._fit.start import find_start
from sklearn_jefass._model.settings import Settings
from sklearn_jefass.metrics import rate_error

SETTINGS = Settings()


def tracks(y):
    start, recording = find_start(Recording.of([prepare(y, SETTINGS)], SETTINGS), SETTINGS)
    return recording, start, refinement.refine(recording, start, start, SETTINGS)


def errors(y, rate, where=slice(None)):
    return [np.mean(rate_error(rate[where], t.warping(len(y))[where])) for t in tracks(y)[1:]]


def test_harmonics_sharpen_a_voice(monkeypatch):
    monkeypatch.setattr(refinement.spectrum, "by_spectrum", None)
    before, after = errors(*speech())
    assert after < 0.95 * before


def test_cycles_follow_a_heart_that_changes_from_beat_to_beat(monkeypatch):
    monkeypatch.setattr(refinement.spectrum, "by_spectrum", None)
    rate = datasets.make_curve(15000, period=1000, depth=0.05, random_state=0)
    before, after = errors(noisy(heartbeats(event_times(rate, 250), 250, 60), 25), rate)
    assert after < 0.3 * before


def test_the_spectrum_sharpens_a_machine_fourfold():
    rate = datasets.make_curve(8192, period=2000, depth=0.15, random_state=0)
    before, after = errors(noisy(harmonics(0.02 * rate, 1, 6), 15), rate)
    assert after < 0.25 * before


@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_gaps_and_pauses_do_not_make_a_smooth_clock_pass_for_uneven(fault):
    s = datasets.make_warped_tones(6000, snr_db=10, random_state=0)
    y = np.where(np.arange(6000) // 500 == 7, fault + s.y - s.clean, s.y)
    recording, start, _ = tracks(y)
    assert refinement.cycles.uneven_beats(recording, start, False) is None


@pytest.mark.parametrize(
    ("orders", "expected"),
    [([2, 3], 1), ([1, 2, 3, 5.43], 1), (range(9, 17), 1), ([2, 2.77, 4.3], np.nan)],
)
def test_the_fundamental_explains_the_lines_or_there_is_none(orders, expected):
    rate = datasets.make_curve(16000, period=8000, depth=0.1, random_state=0)
    y = noisy(sum(harmonics(0.012 * order * rate, 1, 1) / order for order in orders), 20)
    assert tracks(y)[2].cycles / (0.012 * 16000) == pytest.approx(expected, rel=2e-3, nan_ok=True)
