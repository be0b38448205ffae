"""Fountain codes: LT, R10 and RaptorQ."""
