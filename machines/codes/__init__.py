"""Codes: machines from messages towards DNA."""
