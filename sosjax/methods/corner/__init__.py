"""Exact contraction of the domain-wall lattice as four corner transfer matrices. docs/corner.md has the picture."""
