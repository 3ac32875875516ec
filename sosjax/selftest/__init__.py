"""A test of this installation: every JAX method on one device, against references from the host."""

from sosjax.selftest.runner import Check, Outcome, checks, outcome_of

__all__ = ["Check", "Outcome", "checks", "outcome_of"]
