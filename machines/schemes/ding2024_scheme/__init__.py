"""The scheme `ding2024`."""
