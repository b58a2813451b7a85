"""The recursions of the Markov chains, against dense matrices and sums over every path."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from sklearn_jefass._signal.chains import RateChain, likelihoods, link_posterior, presence

SEEDS = st.integers(0, 2**16)


def dense_posterior(table, transition):
    forward, backward = np.ones((2, *table.shape))
    for t in range(1, len(table)):
        forward[t] = transition(forward[t - 1] * table[t - 1])
        backward[-1 - t] = transition(backward[-t] * table[-t])
    posterior = forward * table * backward
    return posterior / posterior.sum(axis=1, keepdims=True)


@given(SEEDS, st.integers(5, 40), st.sampled_from([0.4, 1.0]), st.sampled_from([6.0, 12.0, 60.0]))
def test_the_banded_chain_is_the_dense_one(seed, n_columns, motion, leap):
    table = likelihoods(3 * np.random.default_rng(seed).standard_normal((12, n_columns)))
    reach = max(int(6 / motion), 8)
    apart = np.abs(np.arange(n_columns)[:, None] - np.arange(n_columns))
    total = np.exp(-motion * np.abs(np.arange(-reach, reach + 1))).sum()
    change = special.expit(-3.0)
    matrix = np.kron(
        np.exp(-motion * apart) * (apart <= reach) / total,
        [[1 - change, change], [change, 1 - change]],
    )

    def transition(belief):
        return (belief / belief.sum() + np.exp(-leap) / (2 * n_columns)) @ matrix

    found = RateChain(n_columns, motion, leap, 3.0).smooth(table)[0]
    assert_allclose(found.reshape(12, -1), dense_posterior(table.reshape(12, -1), transition), 1e-3)


@given(SEEDS, st.integers(1, 19))
def test_a_chain_that_is_resumed_from_its_belief_goes_on_as_if_whole(seed, cut):
    table = likelihoods(3 * np.random.default_rng(seed).standard_normal((20, 30)))
    chain = RateChain(30, 0.5, 10.0, 3.0)
    whole, beliefs = chain.smooth(table)
    assert_allclose(chain.smooth(table[cut:], beliefs[cut])[0], whole[cut:], rtol=1e-4)


@given(SEEDS, st.floats(0.5, 6))
def test_presence_sums_over_every_sequence(seed, switch):
    odds = 2 * np.random.default_rng(seed).standard_normal(6)
    states = np.array([*product((0, 1), repeat=6)])
    weights = special.softmax(states @ odds - switch * np.abs(np.diff(states)).sum(axis=1))
    assert_allclose(presence(odds, switch), weights @ states)


@given(SEEDS, st.sampled_from([5, 48, 130]))
def test_the_links_solved_by_lapack_are_those_of_the_literal_recursion(seed, n):
    rng = np.random.default_rng(seed)
    own, joint = rng.standard_normal((n, 3)), rng.standard_normal((n, 3, 3))
    own[np.arange(1, 4) > np.arange(n)[:, None]] = -np.inf
    before, after = np.zeros((2, n, 3))
    after[-1] = 1
    links = [(j, a, j - a - 1) for j in range(n) for a in range(min(j, 3))]
    for j, a, i in links:
        before[j, a] = np.exp(own[j, a]) * (before[i] @ np.exp(joint[j, a]) if i else 1)
    for j, a, i in reversed(links):
        after[i] += after[j, a] * np.exp(own[j, a] + joint[j, a])
    assert_allclose(link_posterior(own, joint), before * after / before[-1].sum(), atol=1e-10)
