"""From a file to a pool, and from reads back to the file."""
