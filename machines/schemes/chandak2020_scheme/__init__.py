"""The scheme `chandak2020`."""
