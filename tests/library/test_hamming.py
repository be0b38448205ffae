from itertools import combinations, product

import pytest

from machines import hamming
from wfst import InputError


@pytest.mark.parametrize(("n", "k"), [(3, 1), (7, 4), (15, 11)])
def test_the_code_is_perfect(n, k):
    """Every word of n bits is within one flip of exactly one codeword."""
    code = hamming(n, k)
    words = [int(code.apply("".join(bits)), 2) for bits in product("01", repeat=k)]
    near = [word ^ flip for word in words for flip in (0, *(1 << place for place in range(n)))]
    assert sorted(near) == list(range(2**n))


@pytest.mark.parametrize(("n", "k"), [(7, 4), (15, 11), (31, 26), (63, 57), (127, 120), (255, 247)])
def test_the_code_is_cyclic_and_each_bit_has_parities_of_its_own(n, k):
    code = hamming(n)
    words = [code.apply("0" * place + "1" + "0" * (k - 1 - place)) for place in range(k)]
    assert len({word[k:] for word in words if word[k:].count("1") >= 2}) == k
    for word in words[:8]:
        turned = word[1:] + word[0]
        assert code.apply(turned[:k]) == turned


@pytest.mark.parametrize("length", [5, 6, 7])
def test_a_shortened_last_block_keeps_the_distance(length):
    code = hamming(7, 4)
    words = [code.apply("".join(bits)) for bits in product("01", repeat=length)]
    assert {len(word) for word in words} == {length + 6}
    assert min((int(a, 2) ^ int(b, 2)).bit_count() for a, b in combinations(words, 2)) == 3


@pytest.mark.parametrize(("n", "k", "complaint"), [(8, 4, "one of"), (511, None, "one of"), (7, 3, "k = 4")])
def test_bad_sizes_are_refused(n, k, complaint):
    with pytest.raises(InputError, match=complaint):
        hamming(n, k)
