import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx

from dpdip._arrays import indices
from dpdip._newton.frontal import FrontalLdl


def quasi_definite(random, size, edges):
    """Blocks with repeats, as the kernels store them, and the same matrix dense. A row has no angle."""
    is_row = random.random(size) < 0.4
    first = random.integers(0, size, edges)
    second = (first + random.integers(1, size, edges)) % size
    used = np.column_stack([~is_row, np.ones(size, bool)])
    blocks = random.uniform(-1, 1, (edges, 2, 2)) * used[first, :, None] * used[second, None, :]
    dense = np.zeros((size, 2, size, 2))
    np.add.at(dense.transpose(0, 2, 1, 3), (first, second), blocks)
    dense += dense.transpose(2, 3, 0, 1)
    strength = abs(dense).sum(axis=(2, 3)) + 1
    dense[range(size), 0, range(size), 0], dense[range(size), 1, range(size), 1] = strength[:, 0], -strength[:, 1]
    diagonal = np.column_stack([dense[:, 0].sum(axis=0), np.zeros(size), -strength[:, 1]])
    nodes = np.arange(size)
    pattern = indices(np.r_[first, nodes]), indices(np.r_[second, nodes])
    return pattern, np.vstack([blocks.reshape(-1, 4), diagonal]), is_row, dense.reshape(2 * size, -1)


@given(st.integers(0, 10**6), st.integers(2, 90), st.sampled_from([1, 2, 10]), st.sampled_from([0, 0.1, 0.6, 1]))
@example(0, 500, 6, 0.3)  # wide enough for BLAS
def test_two_stages_of_fronts_equal_a_dense_solve(seed, size, density, share):
    random = np.random.default_rng(seed)
    pattern, blocks, is_row, dense = quasi_definite(random, size, density * size)
    lower = FrontalLdl(*pattern, random.random(size) < share, is_row)
    upper = FrontalLdl(*lower.complement_pattern, np.zeros(len(lower.held), bool), is_row[lower.held])
    lower.factorize(blocks)
    upper.factorize(lower.complement)
    vector = random.normal(size=(size, 2)) * np.column_stack([~is_row, np.ones(size)])
    wanted = np.linalg.solve(dense, vector.ravel())
    lower.condense(vector)
    upper.condense(lower.condensed)
    upper.expand(lower.condensed)
    lower.expand(vector)
    assert vector.ravel() == approx(wanted, abs=1e-10)


def test_a_stiff_line_does_not_swamp_the_slack_ones_beside_it():
    """Springs of 1e-3, 1e17 and 1e-3 in a row, from the ground: a unit force stretches them by 2000."""
    factor = FrontalLdl(*indices([[0, 1, 0, 1, 2], [1, 2, 0, 1, 2]]), np.zeros(3, bool), np.zeros(3, bool))
    factor.factorize(np.array([[-1e17, 0, 0, 0], [-1e-3, 0, 0, 0], [1e-3, 0, 0, -1], [0, 0, 0, -1], [0, 0, 0, -1]]))
    solution = np.array([[0.0, 0], [0, 0], [1, 0]])
    factor.condense(solution)
    factor.expand(solution)
    assert solution[:, 0] == approx([1000, 1000, 2000], rel=1e-12)
