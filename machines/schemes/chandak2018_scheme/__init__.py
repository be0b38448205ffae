"""The scheme `chandak2018`."""
