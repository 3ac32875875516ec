"""Arithmetic in multiple precision, on the balls of Arb. These modules import python-flint, so import them late."""
