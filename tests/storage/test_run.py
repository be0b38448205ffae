"""A scheme that was written against `Run` and `Codec.evidence` goes on working."""

from dataclasses import dataclass

import numpy as np
import pytest

from machines import ids, marker_repeat
from wfst import Decoder, Sequences, storage
from wfst.core.registry import SCHEMES, builders
from wfst.outer import Evidence, Layout, outer_code

DATA = bytes(range(256)) * 2
PLACES = 4 ** np.arange(8)


@dataclass(frozen=True)
class Settings:
    strands: int


class MarkedCodec(storage.Codec):
    code, lengths, outer = marker_repeat(8).unroll(88), (99, 99), outer_code("ldpc")

    def __init__(self, manifest):
        self.count = manifest.settings_as(Settings).strands
        self.layout = Layout(manifest.size, self.count, 160, "marked")

    def strands(self, payloads):
        index = np.arange(self.count)[:, None] // PLACES % 4
        digits = np.hstack([index, 2 * payloads[:, 0::2] + payloads[:, 1::2]])
        return self.code.apply_all(Sequences.from_rows(digits))

    def evidence(self, run):
        table = np.full((self.count, 80, 4), 0.25, np.float32)
        yield Evidence(table.copy())
        run.notes.append(f"beliefs of {run.beliefs.shape}")
        found = Decoder(self.code, run.best_channel()).posteriors_all(run.clusters).probabilities
        for cluster in np.argsort(run.clusters.sizes):
            if (index := found[cluster, :8].argmax(axis=1) @ PLACES) < self.count:
                table[index] = found[cluster, 8:]
        run.messages.append(("read", 1, "01"))
        yield Evidence(table)
        run.notes.append("gave up")


class Marked(storage.Scheme):
    def design(self, size, sha256, request):
        return storage.Design(
            Settings(size // 12 + 10), storage.Primers("ACGTCAGTCATGCAGT", "TGACTGCATCGATCAG")
        )

    def codec(self, manifest):
        return MarkedCodec(manifest)


@pytest.fixture
def pool(monkeypatch):
    monkeypatch.setitem(builders(SCHEMES), "marked", Marked)
    return storage.encode(DATA, scheme="marked")


def test_beliefs_go_in_and_notes_messages_and_clusters_come_out(pool):
    recovery = storage.decode(storage.simulate(pool.strands, ids(), seed=0), pool.manifest)
    assert recovery.data == DATA and recovery.verdict.attempts == 2
    assert recovery.notes == (f"beliefs of ({len(pool)}, 80, 4)",) and recovery.messages == [
        ("read", 1, "01")
    ]
    assert recovery.verdict.clusters >= 0.9 * len(pool)


def test_a_note_after_the_last_evidence_is_kept(pool):
    assert "gave up" in storage.decode(pool.strands.take(range(9)), pool.manifest).notes
