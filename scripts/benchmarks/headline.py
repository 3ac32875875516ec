"""The headline figures of the corner engine."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from scripts.benchmarks.exact import bytes_on_each_device, evaluation_peak, measure
from scripts.benchmarks.isolation import default_platform, isolated
from scripts.benchmarks.timing import print_table, timed

QUICKSTART = Path(__file__).parents[2] / "configs" / "quickstart.yaml"


def run(out: Path) -> None:
    _speed()
    _memory()


def _speed() -> None:
    value, gradient = isolated(measure, "corner", 24), isolated(measure, "corner", 24, True)
    uniform = isolated(measure, "corner", 24, False, True)
    ours, plain = isolated(measure, "corner", 20), isolated(measure, "cotengra", 20)
    first, second = _quickstart_seconds()
    rows = [
        ["One unit", f"{value.unit_seconds:.3f} s"],
        ["L = 24, value", f"{value.units:.2f} units"],
        ["L = 24, value, uniform λ and μ", f"{uniform.units:.2f} units"],
        [
            "L = 24, value and all derivatives",
            f"{gradient.seconds / value.seconds:.1f} × the value, {gradient.peak_bytes / 1e9:.2f} GB",
        ],
        ["L = 20, the plain network on a cotengra path", f"{plain.seconds / ours.seconds:.0f} × ours"],
        [
            "L = 20, first gradient with compilation",
            f"{isolated(measure, 'corner', 20, True).first_seconds:.1f} s",
        ],
        ["The quickstart command, first and second run", f"{first:.1f} s, {second:.1f} s"],
    ]
    print_table(f"The corner engine on the {isolated(default_platform)}", ["Measure", "Result"], rows)


def _memory() -> None:
    rows = []
    for size, gradient, options in [
        *((size, gradient, {}) for size in (22, 24, 26) for gradient in (False, True)),
        (28, False, {}),
        (26, True, {"memory": "1.2 GB"}),
    ]:
        planned, measured = isolated(evaluation_peak, size, gradient, options)
        rows.append([size, "yes" if gradient else "no", options.get("memory", ""), planned / 1e9, measured / 1e9])
    print_table("The peak memory of evaluate", ["L", "Gradient", "Budget", "Planned, GB", "Measured, GB"], rows)

    four_cpus = {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    rows = [
        [
            devices,
            *(isolated(bytes_on_each_device, 28, gradient, devices, **four_cpus) / 1e9 for gradient in (0, 1)),
        ]
        for devices in (1, 2, 4)
    ]
    print_table("Arrays on each device at L = 28", ["Devices", "Value, GB", "Gradient, GB"], rows)


def _quickstart_seconds() -> list[float]:
    """Whole processes, each into a new folder, with a cache that starts empty."""
    with tempfile.TemporaryDirectory() as folder:

        def command(name: str) -> None:
            arguments = [sys.executable, "-m", "sosjax.cli", "run", QUICKSTART, "--out", Path(folder, name)]
            environment = os.environ | {"SOSJAX_CACHE": str(Path(folder, "cache"))}
            subprocess.run(arguments, env=environment, check=True, capture_output=True)

        return [timed(lambda name=name: command(name))[1] for name in ("first", "second")]
