import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from dpdip._arrays import indices
from dpdip._newton.elimination import Elimination, Pattern, Stage
from dpdip._newton.supernodal import SupernodalLdl


def factor_of(rows, columns, stage, is_held, random, is_wide):
    """In a random order, which fills in heavily. Without AVX-512, the wide products run on narrower vectors."""
    order = indices(random.permutation(np.flatnonzero(~is_held)))
    factor = SupernodalLdl(rows, columns, stage, Elimination(Pattern.of(len(stage), rows, columns), order, stage))
    factor._kernel.is_wide = is_wide
    return factor


@pytest.mark.parametrize("is_wide", [False, True])
@given(st.integers(0, 10**6), st.integers(2, 90), st.sampled_from([1, 2, 10]), st.sampled_from([0, 0.1, 0.6, 1]))
@example(0, 700, 6, 0.35)  # several panels to a supernode, among the held nodes too
def test_two_stages_equal_a_dense_solve(is_wide, seed, size, density, share):
    random = np.random.default_rng(seed)
    stage = random.integers(0, len(Stage), size).astype(np.uint8)
    first = random.integers(0, size, density * size)
    second = (first + random.integers(1, size, len(first))) % size
    weights = random.uniform(-1, 1, len(first))
    dense = np.zeros((size, size))
    np.add.at(dense, (first, second), weights)
    dense += dense.T
    diagonal = np.where(stage == Stage.POSITIVE, 1, -1) * (1 + np.abs(dense).sum(axis=0))
    rows, columns = (indices(np.r_[np.arange(size), ends]) for ends in (first, second))

    lower = factor_of(rows, columns, stage, random.random(size) < share, random, is_wide)
    upper = factor_of(*lower.complement_pattern, stage[lower.held], np.zeros(len(lower.held), bool), random, is_wide)
    for _ in range(2):  # the second is in fresh memory
        lower.release()
        lower.factorize(np.r_[diagonal, weights])
    upper.factorize(lower.complement)
    vector = random.normal(size=size)
    wanted = np.linalg.solve(dense + np.diag(diagonal), vector)
    lower.condense(vector)
    upper.condense(lower.condensed[:, 1])
    upper.expand(lower.condensed[:, 1])
    lower.expand(vector)
    assert vector == approx(wanted, abs=1e-10)


def test_pivots_that_are_lost_in_rounding_blow_nothing_up():
    """A matrix of rank 3, with a right-hand side in its range."""
    random = np.random.default_rng(0)
    basis = random.normal(size=(300, 3))
    matrix = -basis @ basis.T
    rows, columns = map(indices, np.tril_indices(len(matrix)))
    factor = factor_of(rows, columns, np.zeros(len(matrix), np.uint8), np.zeros(len(matrix), bool), random, False)
    factor.factorize(matrix[rows, columns])
    wanted = matrix @ random.normal(size=len(matrix))
    vector = wanted.copy()
    factor.condense(vector)
    factor.expand(vector)
    assert matrix @ vector == approx(wanted, abs=1e-8 * np.abs(wanted).max())
