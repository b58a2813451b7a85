"""Orders come out at their place, with the amplitude that they have in the input."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import flattop

from sklearn_jefass import analyze
from sklearn_jefass._outputs.orders import measure_orders
from sklearn_jefass._signal.resampling import midpoints

pytestmark = pytest.mark.filterwarnings("error:.*(unit|trusted)")

FS, N = 2000, 20_000
HZ = np.linspace(15, 45, N)
ANGLE = 2 * np.pi * np.cumsum(HZ) / FS
LINES = {1: 1.0, 2: 0.5, 3: 0.3, 5.43: 0.2}
NOISE = np.random.default_rng(0).standard_normal(N)
Y = sum(a * np.sin(order * ANGLE + order) for order, a in LINES.items()) + 0.05 * NOISE


@pytest.fixture(scope="module")
def given():
    return analyze(Y + 7, FS, warping=60 * HZ, max_columns=0)


def peaks(spectrum, wanted):
    orders, amplitudes = spectrum
    return [amplitudes[np.argmin(np.abs(orders - order))] for order in wanted]


@pytest.mark.parametrize("resolution", [None, 0.037])
def test_amplitudes_have_no_scalloping(given, resolution):
    spectrum = given.order_spectrum(resolution=resolution)
    assert_allclose(peaks(spectrum, LINES), [*LINES.values()], rtol=0.01)
    assert max(peaks(spectrum, [0, 1.5, 4, 10])) < 0.02


def test_estimated_clock_and_the_order_of_its_fundamental():
    analysis = analyze(Y, FS, max_columns=0)
    assert_allclose(analysis.rpm(fundamental_order=2)[200:-200], 30 * HZ[200:-200], rtol=0.01)
    spectrum = analysis.order_spectrum(fundamental_order=2, max_order=12)
    assert spectrum[0][-1] == 12
    assert_allclose(peaks(spectrum, [2 * k for k in LINES]), [*LINES.values()], rtol=0.03)


def test_levels_and_maps_follow_an_order_that_grows(given):
    analysis = replace(given, signal=Y + HZ / 45 * np.sin(8 * ANGLE))
    rpm, levels = analysis.order_levels([8, 2])
    assert_allclose(levels, [rpm / 2700, 0.5 + 0 * rpm], rtol=0.03)
    orders, times, amplitudes = analysis.order_map()
    assert_allclose(amplitudes[orders == 8][0], (15 + 3 * times) / 45, rtol=0.03)
    assert_allclose(analysis.order_map("speed")[2][orders == 8][0], levels[0])


def test_order_that_passes_nyquist_is_measured_under_it(given):
    analysis = replace(given, signal=Y + np.sin(25 * ANGLE) * (25 * HZ < FS / 2))
    assert peaks(analysis.order_spectrum(), [25]) == pytest.approx([1], rel=0.03)
    rpm, (level,) = analysis.order_levels(25)
    assert np.isnan(level[rpm > 2400]).all()


@pytest.mark.parametrize("size", [1, 60, 2 * np.pi])
@pytest.mark.parametrize("signal", [Y, Y + 4 * NOISE, np.sin(23 * ANGLE) * (HZ < 42) + NOISE])
def test_unit_is_read_from_the_lines(given, size, signal):
    assert_allclose(replace(given, signal=signal, given_rate=30 * size).rpm(), 60 * HZ)


def test_unclear_unit_is_doubted_and_can_be_stated(given):
    analysis = replace(given, signal=NOISE, given_rate=90.0)
    with pytest.warns(UserWarning, match="unit of the given rate"):
        analysis.order_spectrum()
    assert_allclose(analysis.rpm(unit=3), 60 * HZ)


def test_standstill_and_gaps(given):
    hz = np.append(np.zeros(4000), HZ[:-4000])
    y = np.sin(2 * np.pi * np.cumsum(hz) / FS)
    y[9000:9003] = np.nan
    spectrum = analyze(y + 0.01 * NOISE, FS, warping=hz, max_columns=0).order_spectrum(unit="Hz")
    assert peaks(spectrum, [1]) == pytest.approx([1], rel=0.01)


def test_lost_stretch_is_left_out(given):
    analysis = replace(given, signal=np.where(HZ < 35, Y, 0.01 * NOISE), confidence=1.0 * (HZ < 34))
    with pytest.warns(UserWarning, match="not trusted during 4"):
        assert peaks(analysis.order_spectrum(), [1]) == pytest.approx([1], rel=0.02)


def test_refusals(given):
    for call, message in [
        (lambda: given.order_spectrum(resolution=1e-3), "300 revolutions"),
        (lambda: given.order_spectrum(unit="mph"), "unit='mph'"),
        (lambda: given.order_spectrum(fundamental_order=2), "rate that was given"),
        (lambda: given.order_levels([1, 500]), "Nyquist"),
        (lambda: given.order_map("angle"), "over='angle'"),
        (replace(given, given_rate=np.nan, fundamental=np.nan).order_spectrum, "no fundamental"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def knocks(order):
    """A resonance that is rung `order` times a turn, under a far louder tone."""
    hits = np.diff(np.floor(order * ANGLE / (2 * np.pi)), prepend=0)
    ring = np.exp(-np.arange(20) / 2) * np.sin(2 * np.arange(20))
    return np.convolve(hits, ring)[:N] + 0.1 * NOISE + 3 * (1 + np.cos(2 * ANGLE)) * np.sin(ANGLE)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_envelope_shows_knocks_under_a_louder_tone(given, scale):
    analysis = replace(given, signal=scale * knocks(3.58))
    orders, amplitudes = analysis.order_spectrum(envelope=True, unit="rpm")
    assert orders[amplitudes.argmax()] == pytest.approx(3.58, abs=0.01)
    _, _, columns = analysis.order_map(envelope=True, unit="rpm")
    assert_allclose(orders[np.nanargmax(columns, axis=0)], 3.58, atol=0.02)
    _, (on, off) = analysis.order_levels([3.58, 4.5], envelope=True, unit="rpm")
    assert np.all(on > 3 * off)


def test_envelope_is_a_share_of_its_mean(given):
    analysis = replace(given, signal=np.sqrt(1 + 0.6 * np.cos(2.5 * ANGLE)) * NOISE)
    spectrum = analysis.order_spectrum(envelope=True, unit="rpm")
    assert peaks(spectrum, [2.5]) == pytest.approx([0.6], rel=0.1)


@pytest.mark.parametrize("max_order", [None, 6])
def test_frame_equals_the_sum_over_angle(max_order):
    y, speed = Y[:1500], HZ[:1500] / FS
    turns, angle = speed.sum(), np.cumsum(speed) - speed / 2
    found = measure_orders([(y, speed, 1 + 0 * y)], max_order=max_order, resolution=1 / turns)
    orders, amplitudes = (values[found.orders < 50] for values in found.spectrum())
    weights = speed * np.interp(angle / turns, midpoints(4096), flattop(4096, sym=False))
    sums = np.exp(-2j * np.pi * np.outer(orders, angle)) @ (weights * y)
    assert_allclose(amplitudes[5:], 2 * np.abs(sums[5:]) / weights.sum(), atol=2e-3)


def pieces(size, repeats=1):
    curves = (np.split(curve, range(size, N, size)) for curve in (Y, HZ / FS, np.ones(N)))
    return list(zip(*curves, strict=True)) * repeats


@pytest.mark.parametrize("size", [333, N])
def test_stream_gives_what_the_whole_signal_gives(monkeypatch, size):
    whole = measure_orders(pieces(N), FS, resolution=1 / 16)
    monkeypatch.setattr("sklearn_jefass._outputs.orders.frames._STRETCH", 3000)
    cut = measure_orders(pieces(size), FS, resolution=1 / 16)
    assert abs(cut.n_frames - whole.n_frames) <= 1
    assert_allclose(cut.spectrum()[1][:200], whole.spectrum()[1][:200], atol=2e-3)
    assert_allclose(cut.map("time")[1][[0, -1]], whole.map("time")[1][[0, -1]], atol=2e-3)
    assert np.diff(cut.map("time")[1]).min() > 0


def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr("sklearn_jefass._outputs.orders.frames._STRETCH", 8000)
    monkeypatch.setattr("sklearn_jefass._outputs.orders.tables._MOST_CELLS", 10_000)
    monkeypatch.setattr("sklearn_jefass._outputs.orders.tables._FEWEST_COLUMNS", 8)
    used = []
    for repeats in (3, 12):
        tracemalloc.start()
        found = measure_orders(pieces(1000, repeats), FS, resolution=1 / 16)
        used.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert used[1] < 1.3 * used[0]
    assert peaks(found.spectrum(), [1]) == pytest.approx([1], rel=0.02)
    assert found.map("time")[1][-1] > 100
