"""The observables of the ice model on large lattices, beside release d311051."""

from pathlib import Path

from scripts.benchmarks.release import RELEASE, ROOT, measured, released_source
from scripts.benchmarks.timing import print_table

# The size, the tolerance, and whether the release gets there in reasonable time.
CASES = ((128, 1e-2, True), (256, 0.1, True), (512, 0.3, False))
_FIGURES = ("Time (s)", "Peak (GB)", "`error`", "True error in log Z", "In the top row's probabilities")


def run(out: Path) -> None:
    with released_source() as release:
        for size, tolerance, is_compared in CASES:
            roots = {"now": ROOT} | ({RELEASE: release} if is_compared else {})
            rows = [[name, *measured(f"ice_observables {size} {tolerance}", root)] for name, root in roots.items()]
            print_table(f"Observables of the ice model, L = {size}, to {tolerance:g}", ["Release", *_FIGURES], rows)
