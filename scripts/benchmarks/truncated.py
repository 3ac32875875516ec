"""The truncated contraction on large lattices, and its error against time beside quimb's boundary MPS.

For one more size at the ice point: `python -m scripts.benchmarks.truncated SIZE TOLERANCE`.
"""

import argparse
import math
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import sosjax
from scripts.benchmarks.isolation import isolated, peak_bytes
from scripts.benchmarks.timing import print_table, timed
from sosjax.formulas.determinant import count_alternating_sign_matrices
from sosjax.numerics.probing import log_distance

THIRD = 1j * math.pi / 3
# The count's growth for each face. Dividing by it keeps quimb's Z in the float64 range.
GROWTH = 3 * math.sqrt(3) / 4


class Case(NamedTuple):
    name: str
    size: int
    lam: complex
    gamma: complex
    theta: float
    tolerance: float


class Point(NamedTuple):
    setting: str
    seconds: float
    error: float


CASES = (
    Case("ice point", 64, THIRD, THIRD, 0.5465, 1e-4),
    Case("antiferroelectric", 64, -0.2805, 0.6552 + 1j * math.pi, 1.4565, 1e-2),
    Case("ice point", 128, THIRD, THIRD, 0.4945, 1e-2),
)

COMPARED_SIZE = 48
TOLERANCES = (1e-1, 1e-3, 1e-5)
QUIMB_SETTINGS: dict[str, tuple[dict[str, Any], tuple[int, ...]]] = {
    "defaults": ({}, (16, 32, 64)),
    # The best of its sequences, cutoffs and methods (mps, dm, zipup, projector2d, full-bond) that were tried.
    "from four sides": ({"cutoff": 0.0, "sequence": ("xmin", "ymin", "xmax", "ymax")}, (16, 32, 64, 128)),
}


def measured(case: Case) -> tuple[object, ...]:
    """A row of the table. The time is that of a first call, with all its compiling."""
    evaluate = partial(sosjax.evaluate, [case.lam] * case.size, 0, case.gamma, case.theta, gradient=True)
    found, seconds = timed(partial(evaluate, method="mps", tolerance=case.tolerance))
    peak = peak_bytes() / 1e9
    exact = evaluate(method="determinant")
    error = log_distance(found.log_z, exact.log_z)
    in_derivative = float(abs(found.d_theta - exact.d_theta))
    return case.name, case.size, case.tolerance, error, found.error, in_derivative, seconds, peak


def print_cases(cases: tuple[Case, ...]) -> None:
    header = (
        "Case",
        "L",
        "Tolerance",
        "True error",
        "`error`",
        "Error in `d_theta`",
        "Time (s)",
        "Peak (GB)",
    )
    print_table("Truncated contraction", header, [isolated(measured, case) for case in cases])


def with_sosjax(size: int, tolerance: float) -> tuple[float, float, float]:
    """log Z of the ice model, and the seconds for a first call and for a second."""
    model, lattice = sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(size)
    evaluate = partial(sosjax.evaluate_model, model, lattice, method="mps", tolerance=tolerance)
    found, first = timed(evaluate)
    return found.log_z.real, first, timed(evaluate)[1]


def ice_network(size: int) -> Any:
    """The same lattice as arrows: 1 where the height rises to the right, or downwards."""
    import quimb.tensor as qtn

    top, bottom, left, right = np.indices((2, 2, 2, 2))
    vertex = (top + right == left + bottom) / GROWTH
    tensors = []
    for r, c in np.ndindex(size, size):
        bonds = (f"h{r},{c}", f"h{r + 1},{c}", f"v{r},{c}", f"v{r},{c + 1}")
        walls = zip(bonds, (r == 0, r == size - 1, c == 0, c == size - 1), (1, 0, 1, 0), strict=True)
        tensor = qtn.Tensor(vertex, bonds, tags=(f"I{r},{c}", f"X{r}", f"Y{c}"))
        tensors.append(tensor.isel({bond: arrow for bond, on_wall, arrow in walls if on_wall}))
    labels = {"site_tag_id": "I{},{}", "x_tag_id": "X{}", "y_tag_id": "Y{}"}
    return qtn.TensorNetwork(tensors).view_as(qtn.TensorNetwork2D, Lx=size, Ly=size, **labels)


def with_quimb(size: int, bonds: tuple[int, ...], settings: dict[str, Any]) -> list[tuple[float, float]]:
    """For each bond, log |Z| and the seconds for the contraction alone. A wrong sign is forgiven."""
    # What is left at the end is two rows, and the default search for its path would only add time.
    settings = {"final_contract_opts": {"optimize": "greedy"}, **settings}
    with warnings.catch_warnings(action="ignore"):
        ice_network(8).contract_boundary(4, **settings)  # its own compiling
        runs = [timed(partial(ice_network(size).contract_boundary, bond, **settings)) for bond in bonds]
    return [(math.log(abs(z)) + size**2 * math.log(GROWTH), seconds) for z, seconds in runs]


def comparison(size: int) -> dict[str, list[Point]]:
    exact = math.log(count_alternating_sign_matrices(size))
    curves: dict[str, list[Point]] = {"sosjax, first call": [], "sosjax, compiled": []}
    for tolerance in TOLERANCES:
        log_z, *times = isolated(with_sosjax, size, tolerance)
        for curve, seconds in zip(curves.values(), times, strict=True):
            curve.append(Point(f"tolerance {tolerance:.0e}", seconds, abs(log_z - exact)))
    for name, (settings, bonds) in QUIMB_SETTINGS.items():
        # On matrices this small, quimb is quicker with one BLAS thread.
        runs = zip(bonds, isolated(with_quimb, size, bonds, settings, OPENBLAS_NUM_THREADS="1"), strict=True)
        curves[f"quimb, {name}"] = [Point(f"bond {b}", t, abs(z - exact)) for b, (z, t) in runs]
    return curves


def draw(curves: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        _, seconds, errors = zip(*points, strict=True)
        axes.loglog(seconds, errors, "o-" if name.startswith("sosjax") else "s--", label=name)
    axes.set(xlabel="Time (s)", ylabel="Error in log Z", title=f"Ice model, domain walls, L = {COMPARED_SIZE}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def run(out: Path) -> None:
    print_cases(CASES)
    curves = comparison(COMPARED_SIZE)
    rows = [(name, *point) for name, points in curves.items() for point in points]
    print_table(f"Ice model, L = {COMPARED_SIZE}", ("Program", "Setting", "Time (s)", "Error in log Z"), rows)
    draw(curves, out / "truncated.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The truncated contraction at the ice point, θ = 0.5.")
    parser.add_argument("size", type=int)
    parser.add_argument("tolerance", type=float)
    arguments = parser.parse_args()
    print_cases((Case("ice point", arguments.size, THIRD, THIRD, 0.5, arguments.tolerance),))
