"""What the exact engines have in common."""

from typing import Protocol

from jaxtyping import Array, Bool, Complex

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.machine.cost import Cost


class Engine(Protocol):
    """A hashable recipe for one lattice, fixed before tracing."""

    @property
    def lattice(self) -> Lattice: ...

    def __hash__(self) -> int: ...

    def contract(
        self, table: Table, *, gradient: bool, shortcuts: bool, probing: Bool[Array, ""] | None = None
    ) -> tuple[Complex[Array, ""], Table | None]:
        """log Z, and ∂ log Z/∂table if asked.

        `shortcuts` lets it skip work that the values make needless; the answer must then not be differentiated.
        While `probing`, it adds `UNDERFLOW` wherever it rescales.
        """
        ...

    def cost(self, *, gradient: bool, complex_weights: bool) -> Cost: ...
