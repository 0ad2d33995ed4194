import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from dpdip._arrays import indices
from dpdip._newton.ldl import BlockLdl
from tests.grids import random_edges


def block_system(random, size, extra_edges, stiffness=1.0):
    """A network's [[H, B], [B, -G]], in the kernel's storage and dense."""
    edges = np.array(
        [*random_edges(random, size), *(random.choice(size, 2, replace=False) for _ in range(extra_edges))]
    )
    first, second = indices(edges.T)
    h, b = random.uniform(0, stiffness, len(edges)), random.uniform(1, 10, len(edges))
    terms = np.column_stack([h, b, b, 0 * b])
    ground = np.zeros((size, 4))
    ground[:, 3] = -random.uniform(0.1, 2, size) * (random.random(size) < 0.3)
    ground[0] = 1, 0, 0, -1
    dense = np.zeros((size, 2, size, 2))
    for i, j, term in zip(first, second, terms.reshape(-1, 2, 2), strict=True):
        for row, column, sign in [(i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)]:
            dense[row, :, column] += sign * term
    dense[range(size), :, range(size)] += ground.reshape(-1, 2, 2)

    def factorized(held):
        factor = BlockLdl(first, second, held)
        factor.add(slice(None), -terms)
        factor.values[factor.diagonal] += ground
        factor.factorize()
        return factor

    return factorized, dense.reshape(2 * size, -1)


@given(st.integers(0, 10**6), st.integers(2, 120), st.sampled_from([0, 5, 400]))
def test_solution_equals_a_dense_solve(seed, size, extra_edges):
    random = np.random.default_rng(seed)
    factorized, dense = block_system(random, size, extra_edges)
    factor, rhs, solution = factorized(np.zeros(size, bool)), random.normal(size=(size, 2)), np.empty((size, 2))
    factor.condense(rhs)
    factor.expand(solution)
    assert solution.ravel() == pytest.approx(np.linalg.solve(dense, rhs.ravel()), rel=1e-7, abs=1e-8)


@given(st.integers(0, 10**6), st.integers(2, 80), st.floats(0.05, 1))
def test_condensing_gives_the_dense_schur_complement(seed, size, share):
    random = np.random.default_rng(seed)
    factorized, dense = block_system(random, size, 30)
    held = random.random(size) < share
    factor, rhs = factorized(held), random.normal(size=(size, 2))
    outer, inner = np.repeat(held, 2), ~np.repeat(held, 2)
    eliminate = dense[outer][:, inner] @ np.linalg.inv(dense[inner][:, inner])
    count = held.sum()
    wanted = (dense[outer][:, outer] - eliminate @ dense[inner][:, outer]).reshape(count, 2, count, 2)

    found = np.zeros_like(wanted)
    for row, column, block in zip(*factor.complement_pattern(), factor.complement.reshape(-1, 2, 2), strict=True):
        found[column, :, row], found[row, :, column] = block.T, block
    for node in range(count):  # a diagonal block's first row is stored as the sum down its column
        wanted[node, 0, node] = wanted[:, 0, node].sum(axis=0)
        wanted[node, 1, node, 0] = found[node, 1, node, 0]
    assert found == pytest.approx(wanted, abs=1e-8)
    factor.condense(rhs)
    assert factor.condensed.ravel() == pytest.approx(rhs.ravel()[outer] - eliminate @ rhs.ravel()[inner], abs=1e-8)


def test_a_large_network_is_solved_in_its_cache_friendly_order():
    random, size = np.random.default_rng(0), 6000
    first, second = indices([np.r_[1:size, 50:size:7], np.r_[: size - 1, : size - 50 : 7]])
    factor = BlockLdl(first, second, np.zeros(size, bool))
    factor.values[factor.slots] = -1, -2, -2, 0
    factor.values[factor.diagonal] = 1, 0, 0, -1
    rhs, solution = random.normal(size=(size, 2)), np.empty((size, 2))
    factor.factorize()
    factor.condense(rhs)
    factor.expand(solution)
    laplacian = sp.csgraph.laplacian(
        sp.coo_array((np.ones(len(first)), (first, second)), (size, size)), symmetrized=True
    )
    matrix = sp.kron(laplacian, [[1, 2], [2, 0]]) + sp.kron(sp.eye(size), [[1, 0], [0, -1]])
    assert matrix @ solution.ravel() == pytest.approx(rhs.ravel(), abs=1e-10)


def test_a_stiff_line_does_not_swamp_the_slack_ones_beside_it():
    """Springs of 1e-3, 1e17 and 1e-3 in a row, from the ground: a unit force stretches them by 2000."""
    first, second = indices([[0, 1], [1, 2]])
    factor = BlockLdl(first, second, np.zeros(3, bool))
    factor.values[factor.slots, 0] = -1e17, -1e-3
    factor.values[factor.diagonal] = [[1e-3, 0, 0, -1], [0, 0, 0, -1], [0, 0, 0, -1]]
    factor.factorize()
    solution = np.array([[0.0, 0], [0, 0], [1, 0]])
    factor.condense(solution)
    factor.expand(solution)
    assert solution[:, 0] == pytest.approx([1000, 1000, 2000], rel=1e-12)
