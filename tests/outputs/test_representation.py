"""The adapted representation against the dense posterior mean."""

from dataclasses import replace

import numpy as np
import oracle
import pytest

from sklearn_jefass import JEFASS, datasets
from sklearn_jefass._outputs import observation, representation
from sklearn_jefass._signal.resampling import regrid, to_cosines
from sklearn_jefass.wavelets import WaveletTransform


def test_with_a_solver_it_is_the_posterior_mean_of_the_coefficients_given_the_denoised_signal():
    s = datasets.make_warped_tones(256, freqs=[0.15], snr_db=15, random_state=0)
    y, known = s.y, {"warping": s.warping}
    model = JEFASS(output="complex", quality=6, solver="matrix_free").fit([y], **known)
    denoised = model.denoise([y], **known)[0]
    seen = model._model().observe(denoised, slice(None), model._row(0))
    variance = regrid(seen.coefficient_weights()[0].astype(float), 256)
    atoms, signal = oracle.mirrored_atoms(seen.bank), denoised - seen.tidy.trend
    covariance = oracle.covariance(atoms, variance, 0)
    dense = np.transpose(
        [mean for mean, _ in oracle.posterior(atoms, variance, covariance, signal)]
    )
    found = model.transform([y], **known)[0]
    plain = np.array(list(seen.bank.rows(to_cosines(signal))))
    errors = [np.linalg.norm((w - dense)[1:]) / np.linalg.norm(dense) for w in (found, plain)]
    assert errors[0] < 0.03
    assert errors[1] > 0.2


@pytest.mark.parametrize("decim", [1, 16])
def test_it_is_more_concentrated_than_the_wavelet_transform(decim):
    y = datasets.make_warped_tones(2048, freqs=[0.1], random_state=0).y
    model = JEFASS(output="magnitude", decim=decim, quality=6, n_scales=40).fit([y])
    bank = WaveletTransform(model.fmin_, model.fmax_, n_scales=40)
    pictures = model.transform([y]).reshape(42, -1), np.abs(bank.analyze(model.denoise([y])[0]))
    adapted, plain = (np.mean(np.max(p**2, axis=0) / np.sum(p**2, axis=0)) for p in pictures)
    assert adapted > 1.2 * plain


def test_by_default_it_is_the_local_posterior_mean_and_what_that_misses():
    s = datasets.make_warped_tones(256, freqs=[0.15], snr_db=15, random_state=0)
    fitted = JEFASS(output="complex", quality=6, n_scales=24).fit([s.y], warping=s.warping)
    denoised, row = fitted.denoise([s.y], warping=s.warping)[0], fitted._row(0)
    seen = fitted._model().observe(denoised, slice(None), row)
    scales, atoms = seen.bank.scales, np.array(oracle.mirrored_atoms(seen.bank))
    power = seen.bank.power(to_cosines(seen.tidy.samples), len(row.cells(slice(None))[0])) + 1e-4
    prior = seen.variance + np.maximum(0.03 * seen.noise_variance, 1e-4)
    v = power.astype(float) ** (1 - observation._FITTED) * prior**observation._FITTED
    reach, narrowing = int(0.25 / scales.step) // 2, min((7.2 * scales.step) ** -4, 30)
    peak = np.array([v[max(k - reach, 0) : k + reach + 1].max(axis=0) for k in range(26)])
    v = peak * np.maximum((v / peak) ** narrowing, 1e-20)
    squares = np.array([scales.response(k, scales.freqs) for k in range(26)])
    gains = regrid(v / (squares.T @ v) * squares.sum(axis=0)[:, None], 256)
    local = gains * np.einsum("nik,i->kn", atoms.conj(), denoised - seen.tidy.trend)
    missed = denoised - np.einsum("nik,kn->i", atoms, local).real
    dense = local + np.einsum("nik,i->kn", atoms.conj(), missed)
    found = fitted.transform([s.y], warping=s.warping)[0]
    assert np.linalg.norm((found - dense)[1:]) < 1e-3 * np.linalg.norm(dense)


def blur(picture, freqs, fundamental):
    """The mean distance in nepers from the picture's energy to the nearest true harmonic."""
    orders = freqs[:, None] / fundamental
    distance = np.abs(np.log(orders / orders.round().clip(1)))
    return np.average(distance, weights=np.abs(picture) ** 2 * (orders > 0.5))


def test_lines_are_drawn_sharply_and_the_clock_and_the_spectrum_help():
    rate = datasets.make_curve(8192, period=1500, depth=0.1, random_state=0)
    s = datasets.make_warped_tones(8192, freqs=[0.03, 0.06], warping=rate, random_state=0)
    fitted = JEFASS(output="complex").fit([s.y])
    model, row, denoised = fitted._model(), fitted._row(0), fitted.denoise([s.y])[0]
    late = replace(row.timing, warping=np.roll(row.timing.warping, 300))
    right, *wrong = (
        blur(representation.coefficients(model, denoised, r, True), fitted.freqs_, 0.03 * rate)
        for r in (row, replace(row, timing=late), replace(row, speed=1.06))
    )
    plain = blur(
        representation.coefficients(model, denoised, row, False), fitted.freqs_, 0.03 * rate
    )
    assert right < min(0.015, 0.5 * plain, 0.8 * min(wrong))


def test_rows_that_are_fitted_together_keep_their_close_rows():
    X = [datasets.make_warped_tones(2048, freqs=[f, 2 * f], random_state=0).y for f in (0.03, 0.07)]
    alone, together = (np.diff(np.log(JEFASS().fit(rows).freqs_))[1] for rows in (X[:1], X))
    assert together < 1.2 * alone
