"""A stream gives the offline answer a fixed delay later, however it is cut into blocks."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from sounds import event_times, harmonics, heartbeats, noisy, speech

from sklearn_jefass import JEFASS, JEFASSDenoiser, datasets
from sklearn_jefass.metrics import snr_db

FS, N = 2000, 12000
HZ = 40 * datasets.make_curve(N, period=6000, depth=0.15, random_state=0)
CLEAN = harmonics(HZ, FS, 6)
Y = noisy(CLEAN, 5)
MODEL = JEFASS(fs=FS, rate_range=(25, 70))


def run(stream, y, cuts=()):
    """Return the three outputs, moved back by the delay."""
    blocks = [*map(stream.push, np.split(y, sorted(cuts), axis=-1)), stream.flush()]
    names = "denoised", "rate", "confidence"
    whole = (np.concatenate([getattr(block, name) for block in blocks], axis=-1) for name in names)
    return [values[..., stream.delay :] for values in whole]


def share_right(rate, confidence, hz):
    return np.mean((np.abs(rate / hz - 1) < 0.03) & (confidence >= 0.8))


def test_an_engine_is_followed_and_denoised():
    denoised, rate, confidence = run(MODEL.live(0.2), Y)
    assert share_right(rate, confidence, HZ) > 0.9
    assert snr_db(CLEAN, denoised) > 8


def test_a_voice_is_trusted_only_while_it_sounds():
    y, pitch, voiced = speech()
    _, rate, confidence = run(JEFASS(fs=8000, rate_range=(70, 400)).live(0.04), y)
    assert share_right(rate[voiced], confidence[voiced], pitch[voiced]) > 0.8
    assert np.mean(confidence[~ndimage.maximum_filter1d(voiced, 640)] >= 0.8) < 0.05


def test_uneven_beats_are_timed_one_by_one():
    hz = 1.2 * datasets.make_curve(10000, period=1200, depth=0.15, random_state=0)
    y = noisy(heartbeats(event_times(hz, 250), 250, 40), 25)
    _, rate, confidence = run(JEFASS(fs=250, rate_range=(0.6, 3)).live(2.0), y)
    assert np.mean((np.abs(rate / hz - 1) < 0.05) & (confidence >= 0.8)) > 0.8


def test_more_delay_is_nearer_the_offline_rate():
    offline = MODEL.fit([Y]).estimate_rate([Y])[0]
    errors = [np.nanmedian(np.abs(run(MODEL.live(d), Y)[1] / offline - 1)) for d in (0.02, 0.4)]
    assert errors[1] < min(0.6 * errors[0], 0.005)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 3000), max_size=30))
def test_the_cuts_between_blocks_do_not_matter(cuts):
    whole, cut = (run(MODEL.live(0.1), Y[:3000], each) for each in ((), cuts))
    assert_array_equal(whole, cut)


def test_no_output_depends_on_a_later_sample():
    changed = np.concatenate([Y[:2000], -3 * Y[5000:6000]])
    first, second = (MODEL.live(0.1).push(y) for y in (Y[:3000], changed))
    assert_array_equal(first.denoised[:2000], second.denoised[:2000])
    assert_array_equal(first.rate[:2000], second.rate[:2000])
    assert not np.allclose(first.denoised, second.denoised)


def test_a_stream_can_be_pickled_midway_and_reset():
    stream = MODEL.live(0.1)
    first = stream.push(Y[:2000])
    copy = pickle.loads(pickle.dumps(stream))
    assert_array_equal(copy.push(Y[2000:3000]).denoised, stream.push(Y[2000:3000]).denoised)
    stream.reset()
    assert_array_equal(stream.push(Y[:2000]).denoised, first.denoised)


def test_the_state_does_not_grow():
    stream, sizes = MODEL.live(0.1), []
    for _ in range(3):
        stream.push(Y)
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[2] < 1.05 * sizes[0]


@pytest.mark.parametrize("fault", [np.nan, 0.0, 1e4])
def test_the_stream_recovers_from_a_fault(fault):
    y = Y.copy()
    y[4000 : 4001 if fault > 0 else 6000] = fault
    denoised, rate, confidence = run(MODEL.live(0.2), y)
    assert np.isfinite(denoised).all()
    assert fault > 0 or confidence[4600:5400].max() < 0.8
    assert share_right(rate[7000:], confidence[7000:], HZ[7000:]) > 0.9
    assert snr_db(CLEAN[7000:], denoised[7000:]) > 7


def test_noise_alone_is_not_trusted():
    assert np.mean(run(MODEL.live(0.2), Y - CLEAN)[2] >= 0.8) < 0.02


def test_channels_share_one_rate():
    denoised, rate, confidence = run(MODEL.live(0.2), np.stack([Y - CLEAN, Y]))
    assert denoised.shape == (2, N)
    assert share_right(rate, confidence, HZ) > 0.85


def test_a_taught_model_answers_in_the_unit_that_it_was_taught():
    def gears(rpm, seed):
        return noisy(sum(harmonics(order * rpm / 60, FS, 1) for order in (3, 7.3, 11.9)), 5, seed)

    model = JEFASS(fs=FS).fit([gears(60 * HZ, 0)], warping=[60 * HZ])
    _, rate, confidence = run(model.live(0.4), gears(50 * HZ[::-1], 1))
    assert share_right(rate, confidence, 50 * HZ[::-1]) > 0.85


def test_the_denoiser_streams_too_and_heeds_its_limit():
    stream = JEFASSDenoiser(fs=FS, rate_range=(25, 70), max_attenuation=0).live(0.1)
    assert_allclose(run(stream, Y[:3000])[0], Y[:3000], atol=1e-4)


def test_with_no_range_the_stream_says_which_rates_it_looks_for():
    with pytest.warns(UserWarning, match="from 20 to 500 Hz"):
        stream = JEFASS(fs=FS).live(0.1)
    assert share_right(*run(stream, Y)[1:], HZ) > 0.8


@pytest.mark.parametrize(
    ("delay", "message"), [(0.001, "Give at least 0.016 s"), (1e9, "Give at most"), (-1, "delay")]
)
def test_a_delay_out_of_reach_is_refused(delay, message):
    with pytest.raises(ValueError, match=message):
        MODEL.live(delay)


@pytest.mark.parametrize("block", [np.zeros((2, 5)), [np.inf], np.zeros((1, 1, 4)), ["a"]])
def test_a_bad_block_is_refused_and_the_stream_goes_on(block):
    stream, plain = MODEL.live(0.1), MODEL.live(0.1)
    stream.push(Y[:1000])
    with pytest.raises((ValueError, TypeError), match="block"):
        stream.push(block)
    assert_array_equal(stream.push(Y[1000:2000]).denoised, plain.push(Y[:2000]).denoised[1000:])
