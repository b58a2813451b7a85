"""Accuracy on the kinds of signal that people bring, with nothing tuned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sounds import event_times, harmonics, heartbeats, noisy, resonate, rumble, speech

from sklearn_jefass import JEFAS, JEFASS, datasets, metrics
from sklearn_jefass._signal import blocks
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.metrics import rate_error, warping_error

PAPER = {"init": "jefas", "smoothing": 0, "refine": False, "fixed_spectrum": False}


@pytest.fixture(scope="module")
def wideband():
    return datasets.make_warped_noise(8192, random_state=1)


@pytest.mark.parametrize("estimator", [JEFASS, JEFAS])
def test_slow_warping_of_noise(estimator, wideband):
    model = estimator().fit([wideband.y])
    assert warping_error(wideband.warping, model.warping_[0]) < 2e-4
    assert model.warping_evidence_[0] > 1000
    assert model.converged_


def test_fast_warping_from_jefas_to_em_to_the_refinement():
    rate = datasets.make_curve(1024, period=30, depth=0.18, random_state=0)
    s = datasets.make_warped_tones(
        1024, freqs=[0.15, 0.18], amplitudes=[2, 1], warping=rate, snr_db=30, random_state=0
    )
    models = JEFAS(), JEFASS(s.sigma2, **PAPER), JEFASS()
    jefas, paper, refined = (warping_error(rate, m.fit([s.y]).warping_[0]) for m in models)
    assert refined < 1e-3 < paper < 0.01
    assert paper < jefas
    assert models[2].refined_[0]


def test_a_signal_with_no_noise_is_tracked_best_of_all():
    s = datasets.make_warped_tones(4096, random_state=0)
    assert warping_error(s.warping, JEFASS().fit([s.clean]).warping_[0]) < 4e-7


def test_a_chirp_over_a_fifteenfold_range():
    freq = 200 * 15 ** np.linspace(0, 1, 16000)
    found = JEFASS(fs=8000).fit([noisy(harmonics(freq, 8000, 1), 10)]).warping_[0]
    assert np.quantile(rate_error(freq, found), 0.95) < 0.02


def test_engine_at_48_khz_gaining_fivefold_under_hum():
    fs, t = 48000, np.arange(5 * 48000) / 48000
    speed = 18 * 5 ** (t / 5)
    y = noisy(resonate(harmonics(speed, fs, 15), fs, 300, 300), 5)
    model = JEFASS(fs=fs).fit([y + y.std() * np.cos(2 * np.pi * 50 * t)])
    assert np.quantile(rate_error(speed, model.warping_[0]), 0.95) < 0.005
    assert model.fmax_ < 4000


def test_voice_with_pauses_and_octave_leaps():
    fs, t = 8000, np.arange(24000) / 8000
    pitch = np.repeat([110, 220, 165, 330, 147, 294], 4000) * (1 + 0.015 * np.sin(35 * t))
    gate = np.convolve(np.abs(t % 0.5 - 0.25) < 0.18, np.hanning(150), "same")
    y = noisy(resonate(gate * harmonics(pitch, fs, 11), fs, 600, 150), 25)
    voiced = np.abs(t % 0.5 - 0.25) < 0.15
    found = JEFASS(fs=fs).fit([y]).warping_[0]
    assert np.quantile(rate_error(pitch[voiced], found[voiced]), 0.98) < 0.01


@pytest.mark.parametrize("depth", [0.015, 0.03, 0.06])
def test_heartbeats_give_the_rate_and_not_their_own_shape(depth):
    fs, t = 250, np.arange(15000) / 250
    rate = 1.1 * datasets.make_curve(len(t), period=5 * fs, depth=depth, random_state=1)
    found = JEFASS(fs=fs).fit([noisy(heartbeats(event_times(rate, fs), fs, 60), 25)]).warping_[0]
    assert np.quantile(rate_error(rate, found), 0.9) < 0.01


def test_impacts_with_random_phases_are_read_from_their_envelope():
    fs, t = 5000, np.arange(15000) / 5000
    rate = 30 * datasets.make_curve(len(t), period=fs, depth=0.1, random_state=1)
    lags = t - event_times(rate, fs)[:, None]
    phases = np.random.default_rng(0).uniform(0, 7, (len(lags), 1))
    y = np.sum(np.exp(-np.abs(lags) / 0.002) * (lags > 0) * np.cos(9000 * t + phases), axis=0)
    model = JEFASS(fs=fs).fit([noisy(y, 10)])
    assert model.start_[0] == "pulses"
    assert np.median(rate_error(rate, model.warping_[0])) < 0.005


RNG, TIMES = np.random.default_rng(0), np.arange(4096)
STATIONARY = {
    "white": RNG.standard_normal(4096),
    "red": lfilter([1], [1, -0.95], RNG.standard_normal(4096)),
    "tone": noisy(np.cos(0.3 * TIMES), 10),
    "beats": noisy(np.cos(0.3 * TIMES) + np.cos(0.31 * TIMES), 30),
    "tremolo": noisy(np.cos(0.3 * TIMES) * (1 + 0.7 * np.sin(0.005 * TIMES)), 30),
    "random knocks": noisy(lfilter([1], [1, -1.5, 0.9], 1.0 * (RNG.random(4096) < 0.005)), 20),
}


@pytest.mark.filterwarnings("ignore::sklearn_jefass.exceptions.NoClockWarning")
@pytest.mark.parametrize("name", STATIONARY)
def test_no_warping_is_invented(name):
    model = JEFASS().fit([STATIONARY[name]])
    assert model.warping_evidence_[0] == 0
    assert np.all(model.warping_ == 1)


FAULTS = {
    "gap": lambda y, t: np.where(np.abs(t - 4000) < 150, np.nan, y),
    "scattered gaps": lambda y, t: np.where(t % 11 == 0, np.nan, y),
    "silence": lambda y, t: np.where(np.abs(t - 4000) < 500, 0, y + 3),
    "click": lambda y, t: y + 500 * (t == 4000),
    "clipping": lambda y, t: np.clip(y, -1.3, 1.3),
    "drift": lambda y, t: y + 1e4 + 0.01 * t + 5 * np.sin(t / 900),
    "hum": lambda y, t: y + 3 * np.cos(0.1 * t),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_stay_local(name, wideband):
    t = np.arange(8192)
    y, far = FAULTS[name](wideband.y, t), np.abs(t - 4000) > 1200
    model = JEFASS().fit([y])
    assert warping_error(wideband.warping[far], model.warping_[0][far]) < 3e-4
    assert np.isfinite([model.denoise([y]), model.stationarize([y])]).all()


def test_amplitude_is_found_and_undone(wideband):
    envelope = datasets.make_curve(8192, period=4096, depth=0.6, random_state=2)
    y = noisy(envelope * wideband.clean, 25)
    model = JEFASS().fit([y])
    assert np.corrcoef(model.amplitude_[0], envelope)[0, 1] > 0.93
    levels = model.stationarize([y]).reshape(4, -1).std(axis=1)
    assert levels.max() < 1.3 * levels.min()
    assert np.ptp(JEFASS(amplitude_modulation=False).fit([y]).amplitude_) < 1e-9


@pytest.mark.parametrize(
    ("change", "fs"),
    [(lambda y: y * 1e-25, 1), (lambda y: y.astype(np.int16), 1), (lambda y: y + 1e7, 3e9)],
)
def test_units_do_not_matter(change, fs):
    y = np.round(datasets.make_warped_noise(2048, random_state=0).y * 7000)
    assert_allclose(JEFASS(fs=fs).fit([change(y)]).warping_, JEFASS().fit([y]).warping_, atol=1e-3)


@pytest.mark.parametrize("pause", [False, True])
def test_blocks_join_without_a_seam(monkeypatch, pause):
    monkeypatch.setattr(blocks, "BLOCK", 8192)
    s = datasets.make_warped_tones(15000, snr_db=10, random_state=0)
    heard = np.abs(np.arange(15000) - 7500) > (900 if pause else -1)
    y = np.where(heard, s.y, s.y - s.clean)
    model = JEFASS(output="magnitude", decim=500).fit([y])
    assert np.quantile(rate_error(s.warping[heard], model.warping_[0][heard]), 0.9) < 0.005
    assert np.abs(np.diff(model.warping_[0])).max() < 0.003
    assert metrics.snr_db(s.clean * heard, model.denoise([y])[0]) > 18
    energy = np.sum(model.transform([y]).reshape(-1, 30) ** 2, axis=0)
    assert energy[heard[250::500]].min() > 0.2 * np.median(energy)
    assert_allclose(JEFASS(n_jobs=2).fit([y]).warping_, model.warping_)


def test_channels_on_one_clock_sharpen_it():
    rate = datasets.make_curve(4096, random_state=0)
    X = [
        datasets.make_warped_noise(4096, warping=rate, snr_db=0, random_state=i).y for i in range(4)
    ]
    apart, together = JEFASS().fit(X).warping_, JEFASS(shared_clock=True).fit(X).warping_
    assert np.all(together == together[0])
    assert warping_error(rate, together[0]) < 0.6 * np.mean([warping_error(rate, w) for w in apart])


@pytest.mark.parametrize("seed", range(3))
def test_speech_gives_its_pitch_in_hertz_and_not_its_vowels(seed):
    y, pitch, voiced = speech(seed)
    model = JEFASS(fs=8000).fit([y])
    found, trusted = model.fundamental_[0] * model.warping_[0], model.confidence_[0] >= 0.8
    assert np.quantile(np.abs(found / pitch - 1)[voiced], 0.95) < 0.01
    assert trusted[voiced].mean() > 0.95
    pauses = np.convolve(~voiced, np.ones(1200), "same") > 1199
    assert trusted[pauses].mean() < 0.02
    assert np.median((model.warping_std_ / model.warping_)[0, pauses]) > 0.1


def test_the_pitch_holds_in_rumble_as_loud_as_the_voice():
    y, pitch, voiced = speech()
    model = JEFASS(fs=8000, noise="steady").fit([y + y.std() * rumble(len(y))])
    assert np.mean(rate_error(pitch[voiced], model.warping_[0][voiced]) < 0.03) > 0.9


def test_premature_beats_are_timed_one_by_one():
    intervals = 0.85 + 0.02 * np.random.default_rng(0).standard_normal(68)
    intervals[10::9] *= 0.6
    intervals[11::9] *= 1.35
    times = np.cumsum(intervals)
    model = JEFASS(fs=250).fit([noisy(heartbeats(times, 250, times[-1] + 0.5), 20)])
    cycles = np.cumsum(model.fundamental_[0] * model.warping_[0]) / 250
    assert_allclose(np.diff(np.interp(250 * times, np.arange(len(cycles)), cycles)), 1, atol=0.02)


def test_breaths_are_timed_although_they_are_few_and_have_no_overtones():
    times = np.cumsum(np.random.default_rng(0).uniform(3.7, 6.3, 32))
    phase = np.interp(np.arange(25 * times[0], 25 * times[-1]) / 25, times, np.arange(32))
    model = JEFASS(fs=25).fit([noisy(np.cos(2 * np.pi * phase), 30)])
    found = model.fundamental_[0] * model.warping_[0]
    cycles = np.interp(times - times[0], np.arange(len(found)) / 25, np.cumsum(found) / 25)
    assert np.median(np.abs(np.diff(cycles) - 1)) < 0.5 * np.median(np.abs(np.diff(times) / 5 - 1))


def test_orders_that_are_not_harmonic_under_a_fixed_resonance():
    speed = np.linspace(10, 45, 30000)
    lines = sum(harmonics(order * speed, 2000, 1) for order in (3.1, 4.3, 5.2, 8.4))
    ringing = resonate(np.random.default_rng(1).standard_normal(30000), 2000, 90, 3)
    found = JEFASS(fs=2000).fit([noisy(lines + 3 * ringing / ringing.std(), 15)]).warping_[0]
    assert np.quantile(rate_error(speed, found), 0.9) < 0.005


@pytest.mark.parametrize("seed", [2, 13, 22, 29])
def test_a_track_does_not_slip_from_one_band_to_the_other(seed):
    s = datasets.make_warped_noise(8192, snr_db=[15, 10, 0, 30][seed % 4], random_state=seed)
    assert warping_error(s.warping, JEFASS().fit([s.y]).warping_[0]) < 1e-3


STEADY = {
    "pure": np.cos(0.0627 * TIMES),
    "8 bits": np.round(100 * np.cos(0.0627 * TIMES)),
    "80 dB": noisy(np.cos(0.0627 * TIMES), 80),
    "harmonics": harmonics(np.full(4096, 0.00998), 1, 6),
    "plucked": np.exp(-TIMES / 900) * harmonics(np.full(4096, 0.00998), 1, 6),
    "in noise": noisy(harmonics(np.full(4096, 0.00998), 1, 6), 5),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", STEADY)
def test_a_steady_tone_is_confidently_steady(name):
    model = JEFASS(fs=44100).fit([STEADY[name]])
    assert np.all(model.warping_ == 1)
    assert model.fundamental_[0] == pytest.approx(440, rel=0.003)
    assert np.median(model.confidence_) > 0.9


@pytest.mark.filterwarnings("error")
def test_a_clean_chord_is_steady_and_bands_of_noise_have_no_fundamental(wideband):
    assert np.all(JEFASS().fit([np.cos(np.outer([0.2, 0.252, 0.3], TIMES)).sum(0)]).warping_ == 1)
    assert np.isnan(JEFASS().fit([wideband.y]).fundamental_[0])


@pytest.mark.parametrize("n", [100, 2048, 5000])
@pytest.mark.parametrize("level", [0, 1])
def test_noise_and_silence_are_not_trusted_and_warn_once(n, level):
    with pytest.warns(NoClockWarning, match=r"3 of 3 rows.*fmin") as caught:
        model = JEFASS().fit(level * np.random.default_rng(n).standard_normal((3, n)))
    assert len(caught) == 1
    assert np.mean(model.confidence_ >= 0.8) < 0.01
    assert np.median(model.warping_std_) > 0.1


def test_a_standstill_is_not_trusted_and_the_run_up_is():
    t = np.arange(16000) / 2000
    hz = np.interp(t, [2, 6], [0, 60])
    model = JEFASS(fs=2000).fit([noisy(hz * harmonics(hz, 2000, 4), 27)])
    assert model.confidence_[0, t < 2].max() < 0.5
    assert np.mean(model.confidence_[0, t > 3.2] >= 0.8) > 0.95
    assert np.abs(model.fundamental_[0] * model.warping_[0] - hz)[(t > 3.2) & (t < 7.8)].max() < 0.6


@pytest.mark.parametrize("snr_db", [30, 200])
@pytest.mark.parametrize("power", [0, 1])
def test_the_amplitude_of_a_run_up_is_right_however_clean(snr_db, power):
    hz = np.interp(np.arange(16000), [3000, 11000], [15, 60])
    model = JEFASS(fs=2000).fit([noisy(hz**power * harmonics(hz, 2000, 4), snr_db)])
    # A constant loudness is a(t) = 1/√γ′.
    assert np.quantile(rate_error(hz ** (power - 0.5), model.amplitude_[0]), 0.9) < 0.1


def test_the_papers_start_settles_on_a_slow_warping_of_noise():
    s = datasets.make_warped_noise(2048, snr_db=10, random_state=0)
    assert warping_error(s.warping, JEFASS(s.sigma2, **PAPER).fit([s.y]).warping_[0]) < 1e-3


@pytest.mark.parametrize(("n", "cycles"), [(4000, 100), (2276, 97.3), (8138, 99.4), (5492, 195.2)])
def test_the_leakage_of_a_pure_tone_is_no_source(n, cycles):
    model = JEFASS().fit([np.sin(2 * np.pi * cycles * np.arange(n) / n + 4)])
    assert np.all(model.warping_ == 1)
    assert model.fundamental_[0] * n == pytest.approx(cycles, rel=0.003)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_wideband_source_is_followed_under_a_louder_steady_tone(seed):
    s = datasets.make_warped_noise(8192, snr_db=10, random_state=seed)
    found = JEFASS().fit([s.y + 2 * np.cos(2 * np.pi * 0.11 * np.arange(8192))]).warping_[0]
    assert np.median(rate_error(s.warping, found)) < 0.02


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_clock_is_not_bent_to_join_the_phases_across_a_gap(seed):
    rate = datasets.make_curve(8192, period=6000, random_state=seed)
    y = datasets.make_warped_tones(8192, warping=rate, snr_db=20, random_state=seed).y.copy()
    y[4000:4600] = np.nan
    assert rate_error(rate, JEFASS().fit([y]).warping_[0])[4000:4600].max() < 0.01
