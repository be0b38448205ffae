"""Simulated reads and basecaller scores of a pool."""
