"""Decoding and training, on the C engines."""
