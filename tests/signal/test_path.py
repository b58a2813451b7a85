"""The best path through a table, against trying every path."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_jefass._signal.path import best_totals, vertices


@given(st.integers(0, 2**16), st.floats(0, 2), st.booleans())
def test_totals_are_those_of_the_best_path_through_each_cell(seed, cost, even):
    rng = np.random.default_rng(seed)
    table = rng.standard_normal((4, 5)).astype(np.float32)
    costs = np.full(3, cost) if even else cost * rng.random(3)
    literal = np.full(table.shape, -np.inf)
    for path in product(range(5), repeat=4):
        total = table[range(4), path].sum() - costs @ np.abs(np.diff(path))
        literal[range(4), path] = np.maximum(literal[range(4), path], total)
    found = best_totals(table, costs)
    assert_allclose(found - found.max(axis=1, keepdims=True), literal - literal.max(), atol=1e-4)


def test_the_column_is_interpolated():
    ridge = np.exp(-0.5 * ((np.arange(40) - 10.3) / 2) ** 2)
    assert_allclose(vertices(ridge, np.array([10])), 10.3, atol=0.03)
