"""LDPC codes, binary and spatially coupled, and the soft outer code that is made of them."""
