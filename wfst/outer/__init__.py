"""Outer codes."""
