"""The self-test as a table, or as JSON."""

import json
import math
from typing import Any

import jax

from sosjax.machine.devices import choose_devices, is_gpu
from sosjax.methods.options import Device
from sosjax.progress import progress
from sosjax.selftest import Outcome, checks, outcome_of
from sosjax.version import __version__

_ROW = "{:<12} {:<12} {:<17} {:>3}  {:<8} {:<8} {:>7}  {}"


def print_selftest(device: str, for_scripts: bool) -> bool:
    """Run every check, print what it found, and return whether all passed."""
    kind: Device = "gpu" if is_gpu(device) else "cpu"
    model = choose_devices(kind, 1)[0].device_kind
    if for_scripts:
        outcomes = _with_progress(kind)
        versions = {"sosjax": __version__, "jax": jax.__version__, "device": kind, "device_kind": model}
        found = {"passed": all(each.passed for each in outcomes), "checks": list(map(_as_json, outcomes))}
        print(json.dumps(versions | found, allow_nan=False))
    else:
        where = f"the GPU {model}" if kind == "gpu" else "the CPU. No GPU is tested"
        print(f"sosjax {__version__} and JAX {jax.__version__} on {where}.\n")
        outcomes = _as_table(kind)
        passed, seconds = sum(each.passed for each in outcomes), sum(each.seconds for each in outcomes)
        print(f"\n{passed} passed and {len(outcomes) - passed} failed, in {seconds:.0f} s.")
    return all(each.passed for each in outcomes)


def _as_table(kind: Device) -> list[Outcome]:
    print(_ROW.format("method", "quantity", "weights", "L", "miss", "limit", "seconds", "result"), flush=True)
    outcomes = []
    for check in checks(kind):
        outcomes.append(outcome := outcome_of(check))
        names = check.method, check.quantity.name, check.problem.name, check.problem.size
        numbers = f"{outcome.miss:.1e}", f"{check.limit:.1e}", f"{outcome.seconds:.1f}"
        print(_ROW.format(*names, *numbers, "ok" if outcome.passed else f"FAILED  {outcome.note}").rstrip(), flush=True)
    return outcomes


def _with_progress(kind: Device) -> list[Outcome]:
    waiting, outcomes = list(checks(kind)), []
    with progress("self-test", len(waiting), "check") as bar:
        for check in waiting:
            outcomes.append(outcome_of(check))
            bar.update(1)
    return outcomes


def _as_json(outcome: Outcome) -> dict[str, Any]:
    check = outcome.check
    return {
        "method": check.method,
        "quantity": check.quantity.name,
        "weights": check.problem.name,
        "size": check.problem.size,
        "miss": outcome.miss if math.isfinite(outcome.miss) else None,
        "limit": check.limit,
        "seconds": outcome.seconds,
        "passed": outcome.passed,
        "note": outcome.note,
    }
