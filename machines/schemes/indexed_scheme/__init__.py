"""The scheme `indexed`: a file stored under any code machine."""
