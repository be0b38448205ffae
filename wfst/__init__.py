"""Weighted finite-state transducers for DNA data storage."""
