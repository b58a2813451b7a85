"""What `fit` learns of the source, and what new rows gain from it."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sounds import harmonics, noisy, rumble, speech

from sklearn_jefass import JEFASS, JEFASSDenoiser, Stationarizer, datasets
from sklearn_jefass._estimators import warping
from sklearn_jefass._fit.pooling import relative_speed, speed_beside
from sklearn_jefass._model.fitted import Trace
from sklearn_jefass.exceptions import NoClockWarning
from sklearn_jefass.metrics import snr_db

FS, ORDERS = 2000, (1, 2, 3.7, 5.43, 11.2)


def machine(seed, snr=10, orders=ORDERS, n=6000):
    """Return a row of a machine at a speed of its own, the row without noise, and that speed."""
    mean = np.random.default_rng(seed).uniform(25, 40)
    hz = mean * datasets.make_curve(n, period=4000, depth=0.1, random_state=seed)
    clean = sum(harmonics(order * hz, FS, 1) for order in orders)
    return noisy(clean, snr, seed), clean, hz


ROWS, _, HZ = zip(*(machine(seed, n=5000 + 500 * seed) for seed in range(4)), strict=True)


@pytest.fixture(scope="module")
def taught():
    return JEFASS(fs=FS).fit(ROWS, warping=[60 * hz for hz in HZ])


def share_on_the_lines(model):
    orders = model.spectrum_freqs_ * model.speed_[0] / HZ[0].mean()
    near = np.abs(orders[:, None] - ORDERS).min(axis=1) < 0.15
    return model.spectrum_[near].sum() / model.spectrum_.sum()


def test_rows_of_unequal_length_teach_sharp_lines(taught):
    assert [len(curve) for curve in taught.warping_] == [len(row) for row in ROWS]
    assert_allclose(taught.speed_ / taught.mean_rate_, taught.speed_[0] / taught.mean_rate_[0])
    assert min(share_on_the_lines(taught), share_on_the_lines(JEFASS(fs=FS).fit(ROWS))) > 0.9
    with pytest.raises(ValueError, match=r"5000 to 6500.*cut_signal"):
        taught.transform(ROWS[:1])


def test_curves_with_a_mean_of_1_do_not_say_that_the_rows_ran_alike():
    assert share_on_the_lines(JEFASS(fs=FS).fit(ROWS, warping=[h / h.mean() for h in HZ])) > 0.9


def test_a_loud_row_without_the_source_teaches_little():
    with pytest.warns(NoClockWarning):
        model = JEFASS(fs=FS).fit([*ROWS, 30 * rumble(6000)])
    assert share_on_the_lines(model) > 0.8


def test_the_rate_comes_in_the_unit_that_was_taught(taught):
    y, _, hz = machine(9, snr=5)
    rate, confidence = taught.estimate_rate([y], return_confidence=True)
    assert np.mean(np.abs(rate / (60 * hz) - 1) < 0.01) > 0.95
    assert np.median(confidence) > 0.8


def test_a_resonance_that_stays_put_does_not_set_the_speed(taught):
    spectra, freqs = taught._model().spectra, np.linspace(0, 0.5, 2001)

    def at(speed):
        lines = sum(np.exp(-(((freqs - 0.02 * k * speed) / 5e-4) ** 2)) for k in range(1, 5))
        return replace(spectra, density=lines + np.exp(-(((freqs - 0.3) / 0.1) ** 2)), floor=0.01)

    assert relative_speed(at(1.2), at(1)) == pytest.approx(1.2, rel=0.005)


def test_another_source_has_no_rate_in_that_unit(taught):
    y = machine(9, orders=(1, 2.9, 4.4, 6.6, 15))[0]
    with pytest.warns(NoClockWarning, match=r"first \[1\], is NaN.*not the one that was learned"):
        rate, confidence = taught.estimate_rate([ROWS[2], y], return_confidence=True)
    assert np.isnan(rate[1]).all()
    assert not confidence[1].any()


def test_with_no_curve_the_rate_is_in_hertz():
    rows = [noisy(harmonics(3 * hz, FS, 5), 10) for hz in HZ]
    rate = JEFASS(fs=FS).fit(rows[:2]).estimate_rate(rows[3:])
    assert np.median(np.abs(rate / (3 * HZ[3]) - 1)) < 0.005


def test_the_denoised_signal_follows_the_fitted_spectrum(taught):
    y, _, hz = machine(9, snr=-14)
    changed = pickle.loads(pickle.dumps(taught))
    changed.spectrum_ = np.random.default_rng(0).permutation(taught.spectrum_)
    right, wrong = (model.denoise([y], warping=60 * hz)[0] for model in (taught, changed))
    assert np.std(right - wrong) > 0.03 * np.std(right)


def test_a_row_of_another_source_fares_no_worse_for_the_training(taught):
    y, clean, _ = machine(9, snr=0, orders=(1, 2.9, 4, 6.6, 15))
    alone = snr_db(clean, JEFASSDenoiser(fs=FS).denoise([y])[0])
    assert snr_db(clean, taught.denoise([y])[0]) > alone - 0.5


@pytest.fixture(scope="module")
def voices():
    rows = [speech(seed)[0] for seed in range(1, 9)]
    return JEFASSDenoiser(fs=8000, noise="steady", shared_spectrum=True).fit(rows)


def test_learned_voices_tell_a_changing_noise_from_speech(voices):
    clean = np.concatenate([speech(0)[0], speech(20)[0]])
    swell = 0.2 + np.sin(np.arange(len(clean)) / 5000) ** 4
    y = clean + clean.std() * swell * rumble(len(clean))
    blind = JEFASSDenoiser(fs=8000, noise="steady").denoise([y])[0]
    assert snr_db(clean, voices.transform([y])[0]) > max(snr_db(clean, blind) + 2, 11.5)


def test_learned_voices_take_no_more_of_the_speech_in_a_steady_noise(voices):
    clean = np.concatenate([speech(0)[0], speech(20)[0]])
    y = noisy(clean, 5)
    blind = JEFASSDenoiser(fs=8000, noise="steady").denoise([y])[0]
    assert voices.transform([y])[0] @ clean > 0.99 * blind @ clean


def test_learned_voices_spare_a_clean_voice_and_a_machine(voices):
    clean = speech(0)[0]
    assert snr_db(clean, voices.denoise([clean])[0]) > 25
    y, clean, _ = machine(9, snr=5)
    alone = snr_db(clean, JEFASSDenoiser(fs=8000, noise="steady").denoise([y])[0])
    assert snr_db(clean, voices.denoise([y])[0]) > alone - 0.5


def test_held_notes_teach_no_spectra_that_a_swelling_noise_could_take():
    gate = np.arange(80000) % 20000 < 15000
    tunes = [noisy(gate * harmonics(np.full(80000, hz), 8000, 6), 30) for hz in (200, 260)]
    assert JEFASS(fs=8000, noise="steady").fit(tunes)._shapes is None


def test_a_clear_row_of_another_source_is_unlike_it_whichever_start_won(taught):
    own, other = (
        JEFASS()._groups(machine(9, orders=orders)[0][None])[0].fit()[0]
        for orders in (ORDERS, (1, 2.9, 4.4, 6.6, 15))
    )
    likeness = [
        speed_beside(taught._model().spectra, [replace(fit, trace=Trace([], start="learned"))], 1)[
            1
        ]
        for fit in (own, other)
    ]
    assert likeness[0] == 1 > 0.5 > likeness[1]


def test_batches_teach_the_same_and_show_their_progress(monkeypatch, capsys, taught):
    monkeypatch.setattr(warping, "_BATCH", 10000)
    model = JEFASS(fs=FS, verbose=1).fit(ROWS, warping=[60 * hz for hz in HZ])
    assert capsys.readouterr().err.splitlines()[-1] == "jefass: 4/4 rows"
    assert share_on_the_lines(model) > 0.9
    assert model.spectrum_.mean() * model.speed_[0] == pytest.approx(
        taught.spectrum_.mean() * taught.speed_[0], rel=0.05
    )
    assert_allclose(model.estimate_rate(ROWS[:1]), taught.estimate_rate(ROWS[:1]), rtol=0.01)


def test_memory_does_not_grow_with_the_number_of_rows(monkeypatch):
    monkeypatch.setattr(warping, "_BATCH", 10000)
    sizes = []
    for count in (6, 6, 30):
        X = np.tile(ROWS[0], (count, 1))
        tracemalloc.start()
        model = Stationarizer(shared_spectrum=True).fit(X, warping=HZ[0])
        sizes.append((tracemalloc.get_traced_memory()[1], len(pickle.dumps(model))))
        tracemalloc.stop()
    assert_allclose(sizes[2], sizes[1], rtol=0.2)


@pytest.mark.parametrize("shared", [False, True])
def test_a_search_takes_the_denoiser_itself(shared):
    signals = [datasets.make_warped_noise(2048, snr_db=5, random_state=i) for i in range(2)]
    grid = {"sigma2": signals[0].sigma2 * 3.0 ** np.arange(-1, 2)}
    search = GridSearchCV(JEFASSDenoiser(shared_spectrum=shared), grid, cv=2, refit=False)
    assert search.fit([s.y for s in signals]).best_index_ == 1


def test_a_source_too_faint_to_find_alone_is_followed_once_learned(taught):
    shares = []
    for seed in range(9, 13):
        y, _, hz = machine(seed, snr=-11)
        shares.append(np.mean(np.abs(taught.estimate_rate([y]) / (60 * hz) - 1) < 0.03))
    assert min(shares) > 0.9
