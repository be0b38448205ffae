import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfst.outer.gf2 import Elimination, System, packed, reduce_rows, unpacked
from wfst.outer.ldpc.systematic import SystematicEncoder


def rank(matrix):
    basis = {}
    for row in matrix:
        value = int.from_bytes(np.packbits(row))
        while value and value.bit_length() in basis:
            value ^= basis[value.bit_length()]
        if value:
            basis[value.bit_length()] = value
    return len(basis)


@st.composite
def matrices(draw):
    random = np.random.default_rng(draw(st.integers(0, 9999)))
    shape = draw(st.integers(1, 150)), draw(st.integers(1, 300))
    return (random.random(shape) < draw(st.sampled_from([0.01, 0.03, 0.1, 0.5]))).astype(np.uint8), random


def system_of(matrix):
    return System.from_entries(matrix.shape, *matrix.nonzero())


@given(matrices(), st.booleans())
def test_solves_exactly_the_solvable(drawn, solvable):
    matrix, random = drawn
    sums = matrix @ random.integers(0, 2, (matrix.shape[1], 70), np.uint8) & 1
    sums[random.integers(len(sums))] ^= not solvable
    solution = Elimination(system_of(matrix)).solve(packed(sums))
    assert len(solution.free) == matrix.shape[1] - rank(matrix)
    assert solution.consistent == (rank(np.hstack([matrix, sums])) == rank(matrix))
    assert solution.consistent == (matrix @ unpacked(solution.values, 70) & 1 == sums).all()


@given(matrices())
def test_dependencies_span_the_left_null_space(drawn):
    matrix = drawn[0][:100]
    members = unpacked(Elimination(system_of(matrix)).dependencies(), 128).T
    assert not (members @ matrix & 1).any()
    assert rank(members) == len(matrix) - rank(matrix)


@given(matrices())
def test_any_matrix_gets_a_systematic_encoder(drawn):
    matrix, random = drawn
    encoder = SystematicEncoder(system_of(matrix))
    assert len(encoder.information) == matrix.shape[1] - rank(matrix)
    message = random.integers(0, 2, len(encoder.information), np.uint8)
    word = encoder.encode(message)
    assert (word[encoder.information] == message).all() and not (matrix @ word & 1).any()


def test_dense_elimination_at_every_vector_width(lanes):
    matrix = np.random.default_rng(0).integers(0, 2, (300, 1100), np.uint8)
    matrix[200:] = matrix[:100] ^ matrix[100:200]
    words = packed(matrix)
    pivots = reduce_rows(words, 1100)
    reduced = unpacked(words, 1100)
    assert len(pivots) == 200 and (reduced[:, pivots] == np.eye(300, 200)).all()
    assert rank(np.vstack([matrix, reduced])) == 200


def test_the_library_refuses_an_index_outside_the_matrix():
    with pytest.raises(ValueError, match="refused"):
        Elimination(System(2, np.array([0, 1], np.int32), np.array([2], np.int32)))
