"""Machines, their algebra, and the sequences they read and write."""
