"""What a newcomer waits for, and what the error estimate, phases and the gradient cost, beside release d311051."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scripts.benchmarks.timing import print_table

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "d311051"
REPEATS = 3

FIRST_CALLS = {
    "first_evaluate": "`evaluate` with the gradient, L = 12",
    "first_observables": "`observables`, L = 12",
    "first_sweep": "A sweep over sizes 2 to 16 with the gradient, `method: corner`",
}
RATIOS = {
    "evaluate_over_log_z": '`evaluate(method="corner")` over `log_z`, weights of one sign',
    "imaginary_over_real_log_z": "Imaginary λ, μ, γ at θ = inf over real ones, `log_z`",
    "imaginary_over_real_evaluate": 'The same for `evaluate(method="corner")`',
    "gradient_over_value": "Value and gradient over value",
}
PURE_FUNCTIONS = [
    *(f"corner {size} {order}" for size in (12, 20, 24, 28) for order in ("value", "gradient")),
    "network 16 value",
]


def measured(name: str, root: Path) -> Any:
    """In a new process with no compilation cache."""
    environment = os.environ | {"PYTHONPATH": str(root), "SOSJAX_CACHE": "0", "SOSJAX_PROGRESS": "0"}
    command = [sys.executable, "-P", Path(__file__).with_name("either_release.py"), *name.split()]
    used, figure = json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)
    if Path(used).resolve() != root.resolve():
        raise RuntimeError(f"The sosjax in {used} was measured in place of that in {root}.")
    return figure


@contextmanager
def released_source() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", RELEASE, "sosjax"], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as release, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release, filter="data")
        yield Path(release)


def run(out: Path) -> None:
    with released_source() as release:

        def both(name: str, repeats: int) -> list[float]:
            turns = [[measured(name, root) for root in (release, ROOT)] for _ in range(repeats)]
            return [statistics.median(figures) for figures in zip(*turns, strict=True)]

        seconds = {label: both(name, 1 if name == "first_sweep" else REPEATS) for name, label in FIRST_CALLS.items()}
        rows = [[label, before, now, now / before] for label, (before, now) in seconds.items()]
        print_table("The first call", ["Call", f"{RELEASE} (s)", "Now (s)", "Ratio"], rows)
        rows = [[label, *both(name, 1)] for name, label in RATIOS.items()]
        print_table("Ratios at L = 24", ["Measure", RELEASE, "Now"], rows)
        rows = []
        for case in PURE_FUNCTIONS:
            before, now = (measured(f"pure_function {case}", root) for root in (release, ROOT))
            rows.append([case, *(f"{old:.3g} → {new:.3g}" for old, new in zip(before, now, strict=True))])
        print_table(f"log_z, from {RELEASE} to now", ["Method, L", "First call (s)", "Later (s)", "Peak (GB)"], rows)
