"""Basecaller scores on their way to a decoder."""
