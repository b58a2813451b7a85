"""The causal half of the denoiser, given the rate."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sounds import harmonics, rumble, speech

from sklearn_jefass import JEFASS, JEFASSDenoiser
from sklearn_jefass._model.settings import Settings
from sklearn_jefass._outputs.posterior import LiveFilter
from sklearn_jefass.metrics import snr_db

pytestmark = pytest.mark.filterwarnings("error")

N = 24000
WHITE = np.random.default_rng(0).standard_normal(N)
RATE = 0.02 * (1 + 0.1 * np.sin(np.arange(N) / 4000))
CLEAN = harmonics(RATE, 1, 4)
Y = CLEAN + 0.3 * WHITE
LATE = slice(-6000, None)


def run(y, rate=RATE, *, frame=320, spectra=None, speed=None, **settings):
    """Return the output of a stream, with its delay taken away."""
    y = np.atleast_2d(y)
    live, n = LiveFilter(len(y), frame, Settings(**settings), spectra), y.shape[1]
    y, pieces = np.pad(y, ((0, 0), (0, frame))), []
    for start in range(0, y.shape[1] - live.hop + 1, live.hop):
        now = min(start, n - 1)
        known = () if rate is None else (rate[now], 1.0, np.nan if speed is None else speed[now])
        pieces.append(live.step(y[:, start : start + live.hop], *known))
    return np.hstack(pieces)[:, live.delay :][:, :n].squeeze()


def gain_db(y, clean=CLEAN, where=LATE, **options):
    return snr_db(clean[where], run(y, **options)[where]) - snr_db(clean[where], y[where])


@pytest.mark.parametrize("frame", [1, 9, 320, 1023])
def test_with_no_noise_the_input_comes_back_exactly_as_late_as_is_stated(frame):
    assert_allclose(run(Y[:3000], frame=max(frame, 8), sigma2=0), Y[:3000], atol=1e-5)
    live = LiveFilter(1, frame, Settings())
    assert live.hop + live.delay <= max(frame, 8)


@pytest.mark.parametrize(
    "options",
    [{}, {"rate": None}, {"sigma2": 0.09}, {"noise": "steady"}, {"noise": 0.3 * WHITE[::-1]}],
)
def test_a_source_that_never_pauses_is_kept(options):
    assert gain_db(Y, **options) > 6


def test_only_steady_or_a_clip_removes_rumble_and_it_nears_the_offline_result():
    clean, pitch, voiced = (np.pad(x, (2000, 0)) for x in speech())
    pitch = np.where(voiced, pitch, np.nan)
    added = 0.5 * clean.std() * rumble(len(clean))
    white, steady, clip, level = (
        gain_db(clean + added, clean, slice(None), rate=pitch / 8000, **options)
        for options in (
            {},
            {"noise": "steady"},
            {"noise": added[::-1]},
            {"noise": "steady", "sigma2": added.var()},
        )
    )
    offline = JEFASSDenoiser(noise="steady").denoise([clean + added])[0]
    assert white < 1
    assert min(steady, clip, level) > snr_db(clean, offline) - snr_db(clean, clean + added) - 4


def test_the_attenuation_is_limited():
    lowered = [run(WHITE, None, max_attenuation=limit)[LATE].std() for limit in (6, None)]
    assert lowered[0] == pytest.approx(0.5, abs=0.04)
    assert lowered[1] < 0.15


@pytest.mark.parametrize("noise", ["white", "steady"])
@pytest.mark.parametrize("fault", ["gap", "scattered", "silence", "late", "click", "louder"])
def test_it_recovers(noise, fault):
    y, times = Y.copy(), np.arange(N)
    if fault == "louder":
        y[:3000] = CLEAN[:3000] + 0.1 * WHITE[:3000]
    else:
        where, value = {
            "gap": (slice(6000, 17000), np.nan),
            "scattered": ((times % 9 == 0) & (times < 17000), np.nan),
            "silence": (slice(6000, 17000), 0),
            "late": (slice(0, 6000), 0),
            "click": (9000, 1e6),
        }[fault]
        y[where] = value
    found = run(y, noise=noise)
    assert np.isfinite(found).all()
    assert snr_db(CLEAN[LATE], found[LATE]) > snr_db(CLEAN[LATE], run(Y, noise=noise)[LATE]) - 1.5


def test_a_noise_that_leaps_is_caught_up_with():
    y = WHITE * np.where(np.arange(N) < 2000, 0.01, 1)
    assert run(y, None, frame=128, noise="steady")[LATE].std() < 0.2


def test_channels_have_their_own_noise_and_units_do_not_matter():
    both = run([1e-20 * Y, 1e9 * (CLEAN + WHITE)], noise="steady") / [[1e-20], [1e9]]
    for found, y in zip(both, (Y, CLEAN + WHITE), strict=True):
        assert snr_db(CLEAN, found) > snr_db(CLEAN, run(y, noise="steady")) - 0.7


def test_a_learned_spectrum_helps_at_the_speed_that_is_given():
    spectra = JEFASS().fit([CLEAN + 0.03 * WHITE], warping=RATE)._model().spectra
    y, speed = CLEAN + 2.5 * WHITE, RATE / RATE.mean()
    alone, taught, wrong = (
        gain_db(y, frame=512, spectra=spectra, speed=s) for s in (None, speed, 1.3 * speed)
    )
    assert taught > max(alone + 0.4, wrong + 1.5)


def test_the_state_pickles_and_does_not_grow():
    live, sizes = LiveFilter(1, 320, Settings(noise="steady")), []
    for block in Y.reshape(-1, 1, 80):
        live.step(block, 0.02, 1.0)
        sizes.append(len(pickle.dumps(live)))
    assert sizes[-1] == sizes[30]
    copy, block = pickle.loads(pickle.dumps(live)), Y[None, :80]
    assert_array_equal(copy.step(block, 0.02, 1.0), live.step(block, 0.02, 1.0))
