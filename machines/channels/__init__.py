"""Channels: machines from strands to what is observed."""
