"""Reed-Solomon, BCH and CRC codes, and the finite fields under them."""
