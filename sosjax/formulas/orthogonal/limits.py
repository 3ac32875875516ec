"""How far the method goes, in which stages, and what it costs."""

from sosjax.formulas.formula import Request
from sosjax.lattice.bounds import LARGEST_SIDE
from sosjax.machine.cost import Cost

# The degrees at which a run may stop and go on. Every size up to one of them shares its programs.
STAGES = (128, 256, 512, 1024, 1536, 2048, 3072, LARGEST_SIDE)
MOST_BYTES_KEPT = 2**28


def stages_for(size: int) -> list[int]:
    return [stage for stage in STAGES if stage < size] + [min(stage for stage in STAGES if stage >= size)]


def cost(size: int, request: Request, complex_weights: bool) -> Cost:
    """Return the cost of a run and one probe. With real parameters the polynomials are also kept orthogonal by hand."""
    stages, order = stages_for(size), 2 if request.susceptibilities else int(request.gradient)
    degree = stages[-1]
    operations = 2 * degree**3 * (16 + 4 * order + (0 if complex_weights else 4))
    for_each_cube = 2.5e-10 + 6e-11 * order + (0 if complex_weights else 2.5e-10)
    seconds = 3e-3 * (1 + order) + 1e-7 * degree**2 + for_each_cube * degree**3
    peak_bytes = 8 * degree**2 * (16 + 5 * order) + min(MOST_BYTES_KEPT, 2000 * degree**2)
    return Cost(operations, peak_bytes, seconds, 1.5 + 0.5 * len(stages) + order)
