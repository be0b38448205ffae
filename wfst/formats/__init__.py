"""Files: bytes in, checked objects out."""
