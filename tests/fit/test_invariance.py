"""What does not change the source does not change its rate, and which source is meant."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from sounds import event_times, harmonics, heartbeats, noisy

from sklearn_jefass import JEFASS, analyze, datasets
from sklearn_jefass.metrics import rate_error


def curve(n, depth=0.1):
    return datasets.make_curve(n, period=n // 2, depth=depth, random_state=0)


def engine():
    hz = 40 * curve(8000)
    return noisy(harmonics(hz, 2000, 6), 15), 2000, hz


def heart():
    hz = 1.2 * curve(7500)
    return noisy(heartbeats(event_times(hz, 250), 250, 30), 25), 250, hz


def breath():
    hz = 0.3 * curve(6000, 0.15)
    return noisy(harmonics(hz, 50, 2), 15), 50, hz


SOURCES = st.sampled_from([engine, heart, breath])
FEW = settings(max_examples=6, phases=[Phase.generate])  # shrinking would take many fits


def share_right(y, fs, hz, **hints):
    found = analyze(y, fs, max_columns=0, **hints)
    rate = found.fundamental * found.warping
    return np.mean((np.abs(rate / hz - 1) < 0.05) & (found.confidence >= 0.8))


@FEW
@given(SOURCES, st.integers(0, 3000), st.integers(300, 30000), st.sampled_from([0.0, np.nan]))
def test_padding_changes_nothing_and_is_not_trusted(source, before, after, value):
    y, fs, _ = source()
    before *= before > 300
    plain = analyze(y, fs, max_columns=0)
    padded = analyze(np.pad(y, (before, after), constant_values=value), fs, max_columns=0)
    inside = slice(before, before + len(y))
    rates = (found.fundamental * found.warping for found in (padded, plain))
    assert_allclose(next(rates)[inside], next(rates), rtol=1e-4)
    assert_allclose(padded.confidence[inside], plain.confidence, atol=1e-4)
    assert not np.delete(padded.confidence, inside).any()


@FEW
@given(SOURCES, st.integers(0, 1000), st.sampled_from([-1e3, 1e-3]), st.floats(-50, 50))
def test_sign_gain_offset_and_first_sample_do_not_matter(source, start, gain, offset):
    y, fs, hz = source()
    assert share_right(gain * (y[start:] + offset), fs, hz[start:]) > 0.9


@FEW
@given(SOURCES, st.sampled_from([(1, 2), (3, 2), (4, 1)]))
def test_the_sampling_rate_does_not_matter(source, ratio):
    (y, fs, hz), (up, down) = source(), ratio
    y = signal.resample_poly(y, up, down)
    hz = np.interp(np.arange(len(y)) * down / up, np.arange(len(hz)), hz)
    assert share_right(y, fs * up / down, hz) > 0.9


@pytest.mark.parametrize("source", [engine, heart, breath])
def test_clipped_crests_keep_their_rate(source):
    y, fs, hz = source()
    assert share_right(y.clip(*np.quantile(y, [0.03, 0.97])), fs, hz) > 0.85


@pytest.mark.parametrize(("source", "cycles"), [(heart, 8), (breath, 8), (engine, 40)])
def test_a_few_cycles_are_enough(source, cycles):
    y, fs, hz = source()
    n = round(cycles * fs / hz[0])
    assert share_right(y[:n], fs, hz[:n]) > 0.7


def test_of_two_sources_the_louder_is_meant_unless_the_range_names_the_other():
    low, high = 30 * curve(16000), 170 * curve(16000)[::-1]
    for loud, quiet in (low, high), (high, low):
        y = noisy(harmonics(loud, 4000, 5) + 0.4 * harmonics(quiet, 4000, 5), 20)
        assert share_right(y, 4000, loud) > 0.9
        assert share_right(y, 4000, quiet, rate_range=(0.8 * quiet.min(), 1.2 * quiet.max())) > 0.8


def test_a_source_that_moves_is_meant_before_a_louder_hum():
    y, fs, hz = engine()
    assert share_right(y + 1.5 * harmonics(np.full(len(y), 61.0), fs, 3), fs, hz) > 0.9


@pytest.mark.parametrize("step", [40, 400, 1000])
@pytest.mark.parametrize("late", [0, 100])
def test_a_speed_that_was_logged_in_steps_and_late_is_sharpened(step, late):
    hz = 40 * datasets.make_curve(16000, period=16000, depth=0.15, random_state=0)
    y = noisy(harmonics(hz, 2000, 6), 5)
    logged = hz[(np.arange(16000) // step * step - late).clip(0)]
    model = JEFASS(fs=2000, warping_error=0.05).fit([y], warping=[logged])
    assert np.quantile(rate_error(hz, model.warping_[0]), 0.9) < 0.002
