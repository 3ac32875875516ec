"""Exact contraction of the face/vertex network of any lattice, along an opt_einsum path."""
