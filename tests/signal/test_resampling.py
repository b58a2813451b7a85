"""Reading a band-limited signal between its samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_jefass._signal import resampling
from sklearn_jefass._signal.resampling import Interpolant


def sum_of_cosines(cosines, positions):
    orders = np.arange(len(cosines))
    weights = np.sqrt(np.where(orders == 0, 1, 2) / len(cosines))
    return np.cos(np.pi * np.outer(positions, orders)) @ (weights * cosines)


@given(
    n=st.integers(1, 200),
    oversampling=st.sampled_from([2, 3, 4]),
    dtype=st.sampled_from([np.float32, np.float64]),
    seed=st.integers(0, 1000),
)
def test_the_interpolant_is_the_sum_of_its_cosines_up_to_both_ends(n, oversampling, dtype, seed):
    rng = np.random.default_rng(seed)
    cosines, positions = rng.standard_normal(n).astype(dtype), np.r_[0, 1, rng.random(50)]
    values = Interpolant(cosines, oversampling)(positions)
    bound = 2 * np.linalg.norm(cosines) / np.sqrt(n) / (2 * oversampling - 1) ** 4
    assert values.dtype == dtype
    assert_allclose(values, sum_of_cosines(cosines, positions), atol=bound)


@pytest.mark.parametrize("extra", [-1, 0, 1])
def test_every_position_is_read_across_chunks(extra):
    rng = np.random.default_rng(0)
    cosines, positions = rng.standard_normal(16), rng.random(2 * resampling._CHUNK + extra)
    assert_allclose(
        Interpolant(cosines, 8)(positions), sum_of_cosines(cosines, positions), atol=1e-4
    )
