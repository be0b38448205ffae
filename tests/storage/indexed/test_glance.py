"""The first, cheapest look at a pool's clusters."""

import random
from dataclasses import replace

import pytest

from machines import nanopore
from wfst.reads.channel_estimation import ChannelEstimator
from wfst.storage import Request, Sequencing, decode, encode, simulate
from wfst.storage.decoding import loop
from wfst.storage.indexed import effort

DATA = random.Random(0).randbytes(1500)


@pytest.fixture(scope="module")
def run():
    pool = encode(DATA, Request(rate="1.1"), scheme="joint:header=false")
    return simulate(pool.strands, nanopore(), Sequencing(10), seed=1), pool.manifest


def test_ample_reads_decode_without_learning_a_channel(run, monkeypatch):
    monkeypatch.delattr(ChannelEstimator, "estimate")
    assert decode(*run).data == DATA


def test_a_thin_margin_is_measured_again_with_every_read(run, monkeypatch):
    glanced = decode(*run).verdict.margin
    monkeypatch.setattr(loop, "_THIN_MARGIN", 1.1)
    assert decode(*run).verdict.margin > glanced


def test_a_success_stands_if_the_attempt_after_it_fails(run, monkeypatch):
    first_attempts = effort._first_attempts

    def spoiled(clusters, sample):
        yield (first := next(first_attempts(clusters, sample)))
        clusters.posteriors[:] = 0.25
        yield replace(first, evidence=effort._evidence(clusters))

    monkeypatch.setattr(effort, "_first_attempts", spoiled)
    monkeypatch.setattr(loop, "_THIN_MARGIN", 1.1)
    assert decode(*run).data == DATA
