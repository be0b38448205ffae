import binascii

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wfst.errors import InputError
from wfst.outer import Crc


def bits_of(data, order="big"):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder=order)


@given(st.binary(max_size=40), st.integers(0, 0xFFFF))
def test_agrees_with_the_standard_library(data, initial):
    short = Crc(16, 0x1021, initial=initial).checksum(bits_of(data))
    assert int.from_bytes(np.packbits(short)) == binascii.crc_hqx(data, initial)
    long = Crc(32, 0x04C11DB7, initial=0xFFFFFFFF, final=0xFFFFFFFF).checksum(bits_of(data, "little"))
    assert int.from_bytes(np.packbits(long, bitorder="little"), "little") == binascii.crc32(data)


def test_crc8_has_its_catalogued_check_value_and_detects_every_flip():
    word = Crc(8, 0x07).append(bits_of(b"123456789"))
    assert np.packbits(word)[-1] == 0xF4
    assert Crc(8, 0x07).holds(word) and not Crc(8, 0x07).holds(word ^ np.eye(80, dtype=np.uint8)).any()


def test_refuses_bad_input():
    with pytest.raises(InputError, match="width of 8"):
        Crc(8, 0x107)
    with pytest.raises(InputError, match="cannot end in a checksum"):
        Crc(8, 7).holds([1, 0])
