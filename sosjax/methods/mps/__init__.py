"""Truncated contraction: a boundary MPS blocked by height and cut against the opposite boundary."""
