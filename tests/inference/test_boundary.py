"""The engines refuse arrays that do not fit together, and never read outside them.

Each test takes a real call, spoils one index or size, and makes it again. `make sanitize` watches the memory.
"""

import numpy as np
import pytest

from machines import context, free, marker_repeat
from wfst import Decoder, LimitError
from wfst.inference import prefix, tokens, trellis
from wfst.native import Struct, lib

READS = ["ACGGTAAC", "ACGTAAC"]
CALLS = {
    "trellis sums": (trellis, "trellis", lambda decoder: decoder.posteriors_all(READS, 6)),
    "trellis paths": (trellis, "trellis", lambda decoder: decoder.viterbi_all(READS, 6)),
    "tokens sums": (tokens, "tokens", lambda decoder: decoder.best_all(READS, 2, 6)),
    "tokens paths": (tokens, "tokens", lambda decoder: decoder.viterbi_all(READS)),
    "prefix": (prefix, "prefix", lambda decoder: decoder.posteriors(READS, 6)),
}
OUTPUTS = {"steps", "arcs", "tags", "list_lengths", "list_labels", "most", "fewest"}
"""Arrays that are written rather than read, or that hold counts rather than indices."""


def index_arrays(struct):
    for name, value in struct._fields.items():
        if isinstance(value, Struct):
            yield from index_arrays(value)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "i" and name not in OUTPUTS and value.size:
            yield name, value


class Spy:
    """Stands in for the library, and tries each call with every array of indices spoiled in turn."""

    def __init__(self, made):
        self.made, self.statuses = made, []

    def __getattr__(self, name):
        function = getattr(lib, name)

        def call(*arguments):
            structs = [each for each in self.made if any(each.c is argument for argument in arguments)]
            for field, array in (pair for struct in structs for pair in index_arrays(struct)):
                array.flags.writeable = True
                for place in {0, array.size // 2, array.size - 1}:
                    kept = array.flat[place]
                    for spoiled in (-2, 2**31 - 1):
                        array.flat[place] = spoiled
                        self.statuses.append((name, field, place, spoiled, function(*arguments)))
                    array.flat[place] = kept
            return function(*arguments)

        return function if name.endswith("_free") else call


@pytest.mark.parametrize("name", CALLS)
def test_a_spoiled_index_is_refused(name, monkeypatch):
    module, engine, call = CALLS[name]
    made, create = [], Struct.__init__

    def remember(self, kind, **fields):
        create(self, kind, **fields)
        made.append(self)

    monkeypatch.setattr(Struct, "__init__", remember)
    monkeypatch.setattr(module, "lib", spy := Spy(made))
    call(Decoder(marker_repeat(3), context(1), engine=engine, threads=1))
    assert len(spy.statuses) > 30
    assert [case for case in spy.statuses if case[-1] != lib.WFST_BAD_ARGUMENT] == []


@pytest.mark.parametrize("engine", ["trellis", "tokens", "prefix"])
def test_a_search_past_its_memory_is_a_limit_error(engine, monkeypatch):
    monkeypatch.setattr({"trellis": trellis, "tokens": tokens, "prefix": prefix}[engine], "MEMORY", 10_000)
    with pytest.raises(LimitError, match="memory limit"):
        Decoder(free(200), context(1), engine=engine).log_weight("ACGT" * 50)
