"""The scheme `welter2024`."""
