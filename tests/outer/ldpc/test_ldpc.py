import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from wfst.errors import InputError
from wfst.outer import LdpcCode

HAMMING_ALIST = "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1\n2\n1 2\n3\n1 3\n2 3\n1 2 3\n1 3 5 7\n2 3 6 7\n4 5 6 7\n"


def matrix_of(code):
    checks, bits = code.entries()
    return sparse.csr_array((np.ones(len(bits), int), (checks, bits)), (checks.max() + 1, code.length))


def has_four_cycles(matrix):
    return sparse.triu(matrix @ matrix.T, 1).max() > 1


def random_word(code, random):
    return code.encode(random.integers(0, 2, code.dimension))


def gaussian_llrs(word, sigma, random):
    return 2 * (1 - 2.0 * word + sigma * random.standard_normal(len(word))) / sigma**2


@pytest.mark.parametrize(
    ("length", "bit_degree", "check_degree"),
    [(96, 3, 6), (2048, 3, 6), (1000, 4, 8), (3300, 3, 33), (35_200, 3, 33)],
)
def test_regular_codes_are_regular_and_have_no_four_cycle(length, bit_degree, check_degree):
    code = LdpcCode.regular(length, bit_degree, check_degree)
    matrix = matrix_of(code)
    assert set(matrix.sum(axis=0)) == {bit_degree} and set(matrix.sum(axis=1)) == {check_degree}
    assert not has_four_cycles(matrix)
    assert code.dimension >= length - matrix.shape[0]
    assert not (matrix @ random_word(code, np.random.default_rng(0)) % 2).any()


@settings(max_examples=40)
@given(st.integers(200, 2000) | st.integers(10_000, 40_000), st.integers(20, 97))
def test_irregular_codes_of_any_size_satisfy_their_checks(length, percent):
    code = LdpcCode.irregular(length, length * percent // 100)
    message = np.random.default_rng(length).integers(0, 2, code.dimension)
    word = code.encode(message)
    assert 0 <= code.dimension - length * percent // 100 < 16
    assert not (matrix_of(code) @ word % 2).any() and (word[code.information] == message).all()


@pytest.mark.parametrize("rate", [0.27, 0.65, 0.94])
def test_long_irregular_codes_have_no_four_cycle_among_their_light_bits(rate):
    matrix = matrix_of(LdpcCode.irregular(160_000, int(160_000 * rate)))
    assert not has_four_cycles(matrix[:, matrix.sum(axis=0) <= 3])


def test_beliefs_on_a_tree_are_the_exact_marginals(lanes):
    matrix = np.zeros((4, 10), np.uint8)
    for row, bits in enumerate([(0, 1, 2, 3), (3, 4, 5), (5, 6), (0, 7, 8, 9)]):
        matrix[row, list(bits)] = 1
    llrs = np.array([0.3, -1.2, 0, 2.5, 0.7, -0.1, 9, 1.1, -3, 0.4])
    words = np.indices([2] * 10).reshape(10, -1)
    words = words[:, ~(matrix @ words % 2).any(axis=0)]
    weights = np.exp(-llrs @ words)
    exact = np.log((1 - words) @ weights / (words @ weights))
    # Bit 10 is in no check and has no evidence, so the decoder never stops early.
    found = LdpcCode.from_matrix(np.pad(matrix, ((0, 0), (0, 1)))).decode([*llrs, 0])
    assert not found.success
    assert found.extrinsic[:10] + llrs == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("length", [3000, 40_001])
def test_decodes_gaussian_noise_near_capacity(lanes, length):
    random, code = np.random.default_rng(1), LdpcCode.irregular(length, length // 2)
    word = random_word(code, random)
    found = code.decode(gaussian_llrs(word, 0.83 if length < 10_000 else 0.9, random))  # the limit is 0.979
    assert found.success and (found.word == word).all()


def test_elimination_finishes_the_erasures_that_propagation_cannot():
    random, code = np.random.default_rng(3), LdpcCode.regular(4096, 3, 6)
    word = random_word(code, random)
    llrs = np.where(random.permutation(4096) < 0.465 * 4096, 0, 20 - 40.0 * word)  # thresholds 0.429, 0.488
    assert not code.decode(llrs, finish=False).success
    found = code.decode(llrs)
    assert found.success and (found.word == word).all()


def test_does_not_choose_between_two_codewords():
    code = LdpcCode.irregular(600, 300)
    hidden = code.encode(np.arange(300) == 7).astype(bool)
    assert not code.decode(np.where(hidden, 0, 20)).success
    assert not code.decode(np.zeros(600)).success


def test_alist_files_round_trip(tmp_path):
    (tmp_path / "hamming").write_text(HAMMING_ALIST)
    hamming = LdpcCode.load(tmp_path / "hamming")
    assert (matrix_of(hamming).toarray() == np.arange(1, 8) >> np.arange(3)[:, None] & 1).all()
    hamming.save(tmp_path / "again")
    assert (tmp_path / "again").read_text().replace(" 0", "") == HAMMING_ALIST
    code = LdpcCode.irregular(9001, 4000)
    code.save(tmp_path / "long.gz")
    assert (matrix_of(LdpcCode.load(tmp_path / "long.gz")) != matrix_of(code)).nnz == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "starts with its two sizes"),
        (HAMMING_ALIST.replace("2 3\n1 2 3", "2 x\n1 2 3"), "line 10: 'x'"),
        (HAMMING_ALIST[:-4], "promise 24 indices, but 22 follow"),
        (HAMMING_ALIST.replace("4 5 6 7", "4 5 6 8"), "line 14: index 8 is outside"),
        (HAMMING_ALIST.replace("4 5 6 7", "3 5 6 7"), "different matrices"),
    ],
)
def test_names_what_is_wrong_with_an_alist(tmp_path, text, message):
    (tmp_path / "code.alist").write_text(text)
    with pytest.raises(InputError, match=f"code.alist.*{message}"):
        LdpcCode.load(tmp_path / "code.alist")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LdpcCode.regular(100, 3, 7), "divides"),
        (lambda: LdpcCode.regular(66, 3, 33), "without 4-cycles"),
        (lambda: LdpcCode.irregular(100, 100), "dimension < length"),
        (lambda: LdpcCode.irregular(100, 50).encode([1]), "50 bits"),
        (lambda: LdpcCode.irregular(100, 50).decode([np.nan] * 100), "NaN"),
    ],
)
def test_refuses_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
