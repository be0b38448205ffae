import numpy as np
import pytest

from wfst.errors import InputError
from wfst.outer import Blockwise, Evidence, Layout, outer_code

INNER = outer_code("reed-solomon")
LAYOUT = Layout(40, 20, 32, "blocks")


def test_data_and_evidence_must_fit_the_whole_layout():
    code, data = Blockwise(INNER, 2), bytes(range(40))
    strands = code.encode(data, LAYOUT)
    assert code.decode(Evidence.from_bits(strands), LAYOUT).data == data
    with pytest.raises(InputError, match="for 40 bytes, but the data has 41"):
        code.encode(data + b"!", LAYOUT)
    with pytest.raises(InputError, match="on 20 strands"):
        code.decode(Evidence.from_bits(np.vstack([strands, strands])), LAYOUT)


@pytest.mark.parametrize(("blocks", "cause"), [(0, "at least 1 block"), (21, "use fewer blocks")])
def test_every_block_needs_a_strand(blocks, cause):
    with pytest.raises(InputError, match=cause):
        Blockwise(INNER, blocks).encode(bytes(40), LAYOUT)
