"""The domain-wall lattice as four corner transfer matrices. `docs/corner.md` has the picture."""

from sosjax.contraction.corner.engine import CornerEngine, fitted

__all__ = ["CornerEngine", "fitted"]
