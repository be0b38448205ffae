"""Storage schemes."""
