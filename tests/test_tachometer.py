"""Pulses give the rate that made them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_jefass import rate_from_pulses
from sklearn_jefass._tachometer import pulse_rate

pytestmark = pytest.mark.filterwarnings("error")

FS = 8000
HZ = np.linspace(15, 50, 5 * FS)
TURNS = np.cumsum(HZ) / FS + 0.5
INNER = slice(800, -400)


@pytest.mark.parametrize(
    ("pulses", "count"),
    [
        (TURNS % 1 < 0.02, 1),
        (5 - 3.0 * (4 * TURNS % 1 < 0.1), 4),
        (30 * TURNS % 1 < 0.5, 30),
        (np.sin(4 * np.pi * TURNS) + np.random.default_rng(0).normal(0, 0.03, len(HZ)), 2),
        (np.where(np.arange(len(HZ)) == 9000, 50, 1) * (TURNS % 1 < 0.9), 1),
    ],
)
def test_rate(pulses, count):
    assert_allclose(rate_from_pulses(pulses, FS, count)[INNER], HZ[INNER], rtol=0.015)


def test_missed_and_doubled_pulses_are_repaired_and_counted():
    pulses = (TURNS % 1 < 0.03) & ~np.isin(TURNS.astype(int), [20, 60, 61, 62])
    for false in (40.1, 80.5, 120.85):
        pulses |= np.abs(TURNS - false) < 0.01
    with pytest.warns(UserWarning, match="4 missed and 3 doubled"):
        assert_allclose(rate_from_pulses(pulses, FS)[INNER], HZ[INNER], rtol=0.01)


def test_gap_is_bridged():
    pulses = np.where(np.abs(TURNS - 100) < 1.7, np.nan, TURNS % 1 < 0.5)
    with pytest.warns(UserWarning, match="3 missed and 0 doubled"):
        assert_allclose(rate_from_pulses(pulses, FS)[INNER], HZ[INNER], rtol=0.01)


def test_stop_is_no_missed_pulse():
    hz = 25 * np.maximum(np.abs(np.arange(6 * FS) / FS - 3) - 1, 0)
    rate = rate_from_pulses((np.cumsum(hz) / FS + 0.4) % 1 < 0.2, FS)
    assert rate[3 * FS] < 1
    assert_allclose(rate[hz > 15], hz[hz > 15], rtol=0.02)


def test_blocks_change_nothing():
    pulses = np.sin(2 * np.pi * TURNS)
    rate = pulse_rate(lambda: np.split(pulses, 625), len(HZ), FS)
    assert_allclose(rate(np.arange(len(HZ))), rate_from_pulses(pulses, FS))


def test_doubtful_signals():
    with pytest.raises(ValueError, match="0 pulse"):
        rate_from_pulses(np.ones(1000), FS)
    with pytest.warns(UserWarning, match="standstill"):
        assert rate_from_pulses((TURNS % 1 < 0.5) & (TURNS > 30), FS)[0] == 0
    with pytest.warns(UserWarning, match="tachometer") as caught:
        rate_from_pulses(np.random.default_rng(0).normal(size=FS), FS)
    assert any("doubtful" in str(warning.message) for warning in caught)
