"""The library of machines."""
