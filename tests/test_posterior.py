"""The solvers and EM against the dense equations."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_jefass._inference import m_step
from sklearn_jefass._inference.em import Channel, e_step, maximise, run_em
from sklearn_jefass._inference.jefas import expansion
from sklearn_jefass._inference.updates import Free, draws, update
from sklearn_jefass._model.bank import FilterBank, Scales
from sklearn_jefass._model.solvers import Banded, MatrixFree, Scalogram
from sklearn_jefass._model.variance import GRID, TINY, Variance
from sklearn_jefass._signal.resampling import from_cosines, to_cosines

N, SIGMA2 = 160, 0.2
KNOWN = Free(spectrum=False, fixed=False)


def bump(log_freqs):
    return 0.05 + 4 * np.exp(-0.5 * ((log_freqs - np.log(0.18)) / 0.2) ** 2)


def model_on(bank, log_rate):
    fixed = np.full(len(GRID), TINY)
    return Variance(np.log(bank.freqs), log_rate, np.ones(len(log_rate)), bump(GRID), fixed)


@pytest.fixture(scope="module")
def bank():
    return FilterBank(Scales.spanning(0.08, 0.4, "sharp", 3.0), N)


@pytest.fixture(scope="module")
def model(bank):
    return model_on(bank, 0.2 * np.sin(2 * np.pi * np.arange(N) / N))


@pytest.fixture(scope="module")
def c_y(bank, model):
    return oracle.covariance(oracle.mirrored_atoms(bank), model.total, SIGMA2)


@pytest.fixture(scope="module")
def y(c_y):
    return np.linalg.cholesky(c_y) @ np.random.default_rng(0).standard_normal(N)


def test_banded_solver_is_exact(bank, model, y):
    solver = Banded(bank, to_cosines(y), 41)
    atoms = list(oracle.shifted_atoms(solver.atoms, N))
    variances = np.pad(model.total.astype(float), ((0, 0), (20, 20)), mode="edge")
    dense = oracle.covariance(atoms, variances, SIGMA2)
    found = solver.posterior(model.total, SIGMA2)
    assert found.log_likelihood == pytest.approx(oracle.log_likelihood(dense, y))
    assert_allclose(from_cosines(solver.solve(model.total, SIGMA2)), np.linalg.solve(dense, y))

    means, spreads = zip(*oracle.posterior(atoms, variances, dense, y), strict=True)
    v, norms = variances[:, 21:-21], bank.dimensions[:, None] / N
    assert_allclose(v**2 * norms * found.observed[:, 1:-1], np.abs(means[21:-21]).T ** 2, 1e-6)
    diagonal = np.array([np.diag(spread).real for spread in spreads[21:-21]]).T
    assert_allclose(2 * v - v**2 * norms * found.expected[:, 1:-1], diagonal)


def test_matrix_free_solver_agrees_with_dense(bank, model, c_y, y):
    solver = MatrixFree(bank, to_cosines(y), tol=1e-5)
    alpha, exact = from_cosines(solver.solve(model.total, SIGMA2)), np.linalg.solve(c_y, y)
    assert solver.converged
    assert np.linalg.norm(alpha - exact) < 0.01 * np.linalg.norm(exact)

    found = solver.posterior(model.total, SIGMA2)
    assert found.log_likelihood == pytest.approx(oracle.log_likelihood(c_y, y), abs=0.01 * N)
    inverse = np.linalg.inv(c_y)
    expected = [np.diag(psi.conj().T @ inverse @ psi).real for psi in oracle.mirrored_atoms(bank)]
    ratio = found.expected * bank.dimensions[:, None] / N / np.transpose(expected)
    assert_allclose(ratio[1:-1, 20:-20], 1, atol=0.06)


def test_full_rate_rows_are_the_dense_atoms(bank, y):
    dense = np.array([psi.conj().T @ y for psi in oracle.mirrored_atoms(bank)]).T
    assert_allclose(list(bank.rows(to_cosines(y))), dense, atol=1e-12)


def test_a_flat_prior_models_white_noise(bank):
    flat = np.full((len(bank.freqs), N), 3.0)
    assert_allclose(
        oracle.covariance(oracle.mirrored_atoms(bank), flat, 0), 3 * np.eye(N), atol=1e-9
    )


@pytest.mark.parametrize("solver", [lambda b, c: Banded(b, c, 41), lambda b, c: Scalogram(b, c, N)])
def test_gradient_in_the_variances_matches_finite_differences(solver, bank, model, y):
    solver, variance = solver(bank, to_cosines(y)), model.total.astype(float)
    direction = variance * np.random.default_rng(1).standard_normal(variance.shape)
    found = solver.posterior(variance, SIGMA2)
    slope = np.sum(draws(bank, N) * (found.observed - found.expected) * direction)
    up, down = (solver.posterior(variance + h * direction, SIGMA2) for h in (1e-2, -1e-2))
    assert slope == pytest.approx((up.log_likelihood - down.log_likelihood) / 2e-2, rel=2e-3)


def test_jefas_score_matches_finite_differences(bank, model, y):
    scalogram = Scalogram(bank, to_cosines(y), N)
    flat = replace(model, log_rate=np.zeros(N))
    score = expansion([scalogram], [Channel(scalogram, flat, SIGMA2, KNOWN)]).pull
    up, down = (
        scalogram.posterior(replace(flat, log_rate=h * model.log_rate).total, SIGMA2).log_likelihood
        for h in (0.05, -0.05)
    )
    assert score @ model.log_rate == pytest.approx((up - down) / 0.1, rel=0.02)


def test_one_iteration_is_the_literal_one(bank, model, y):
    solver = Banded(bank, to_cosines(y), 41)
    channels = [Channel(solver, model, SIGMA2, KNOWN)]
    found = maximise(channels, e_step(channels, None)[0], None, None, 1)[0].model.log_rate
    literal = oracle.em_step(solver.atoms, model, y, SIGMA2, bump)
    assert np.abs(literal - model.log_rate).max() > 0.005
    assert_allclose(found[1:-1], literal[1:-1], atol=1e-3)


def test_em_with_a_fixed_spectrum_never_lowers_the_likelihood(bank, y):
    channel = Channel(Banded(bank, to_cosines(y), 41), model_on(bank, np.zeros(N)), SIGMA2, KNOWN)
    run = run_em([channel], None, tol=0, max_iter=30)
    assert len(run.objective) == 30
    assert np.all(np.diff(run.objective) >= 0)
    assert run.objective[-1] > run.objective[0] + 0.005


def test_amplitude_step_is_the_closed_form(bank, model, y):
    found = Banded(bank, to_cosines(3 * y), 41).posterior(model.total, SIGMA2)
    v = model.warped[1:-1]
    moments = v + draws(bank, N)[1:-1] * v**2 * (found.observed - found.expected)[1:-1]
    updated = update(model, found, bank, KNOWN, np.ones((len(bank.freqs), 1), np.float32))
    assert updated.gain[0] > 1.1
    assert_allclose(updated.gain, np.mean(moments / v), rtol=1e-4)


def test_m_step_does_not_depend_on_n_jobs(bank):
    rng = np.random.default_rng(2)
    truth = model_on(bank, 0.2 * rng.standard_normal(7000).clip(-2, 2))
    start = model_on(bank, np.zeros(7000))
    criteria = [m_step.Criterion(start, truth.warped, np.ones((len(bank.freqs), 1)))]
    alone, together = (m_step.minimise(criteria, start.log_rate, n) for n in (1, 2))
    assert_array_equal(alone, together)
    assert_allclose(alone[0], truth.log_rate, atol=5e-3)
