"""Time and memory against L, beside the peers, and on the CPU too where the default device is a GPU."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from scripts.benchmarks.exact import Measured, measure
from scripts.benchmarks.isolation import default_platform, isolated
from scripts.benchmarks.peers import PEERS
from scripts.benchmarks.timing import print_table
from sosjax import MemoryLimitError

SMALL = (12, 16, 20)
# For each curve: the method, whether with the gradient, and the sizes.
CURVES = {
    "corner": ("corner", False, (*SMALL, 24, 28, 30)),
    "corner, gradient": ("corner", True, (*SMALL, 24, 28)),
    "network": ("network", False, SMALL),
    **{name: (name, False, SMALL) for name in PEERS},
}
_MEASURES = {"Seconds": lambda m: m.seconds, "Peak memory of the process, GB": lambda m: m.peak_bytes / 1e9}


def run(out: Path) -> None:
    curves = {name: _curve(*curve) for name, curve in CURVES.items()}
    if isolated(default_platform) != "cpu":
        curves["corner on the CPU"] = _curve(*CURVES["corner"], JAX_PLATFORMS="cpu")
    sizes = sorted({size for curve in curves.values() for size in curve})
    header = ["", *(f"L = {size}" for size in sizes)]
    for title, read in _MEASURES.items():
        rows = [[name, *(read(curve[s]) if s in curve else "" for s in sizes)] for name, curve in curves.items()]
        print_table(title, header, rows)
    print_table("Units", header, [["corner", *(m.units for m in curves["corner"].values())]])
    _figure(curves, sizes).savefig(out / "scaling.png", dpi=110)


def _figure(curves: dict[str, dict[int, Measured]], sizes: list[int]) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, (title, read) in zip(figure.subplots(1, 2), _MEASURES.items(), strict=True):
        for name, curve in curves.items():
            style = "o-" if "corner" in name else ".--"
            axes.semilogy(list(curve), [read(m) for m in curve.values()], style, label=name)
        axes.set(xlabel="L", ylabel=title, xticks=sizes)
        axes.grid(alpha=0.3)
    figure.legend(handles=figure.axes[0].lines, loc="outside right upper")
    return figure


def _curve(method: str, gradient: bool, sizes: tuple[int, ...], **environment: str) -> dict[int, Measured]:
    curve = {}
    for size in sizes:
        try:
            curve[size] = isolated(measure, method, size, gradient, **environment)
        except MemoryLimitError:
            break
        print(f"{method}, L = {size}, gradient {gradient}: {curve[size]}", file=sys.stderr)
    return curve
