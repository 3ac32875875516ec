"""Measurements that use only public names, so that they run on any release. Each is meant for a new process.

Usage: python either_release.py NAME [ARGUMENT ...]. It prints the folder of the sosjax in use, and the figure.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

import sosjax

QUICKSTART = ([0.7] * 12, 0, 0.35, 1.5)
_SPREAD = np.random.default_rng(24).random((2, 24))
REAL = (0.6 + 0.2 * _SPREAD[0], 0.1 * _SPREAD[1], 0.35, 1.5)
IMAGINARY = (1j * REAL[0], 1j * REAL[1], 0.35j, math.inf)


def first_evaluate() -> float:
    return _checked_seconds(lambda: sosjax.evaluate(*QUICKSTART, gradient=True).log_z, QUICKSTART)


def first_observables() -> float:
    return _checked_seconds(lambda: sosjax.observables(*QUICKSTART).result.log_z, QUICKSTART)


def first_sweep() -> float:
    config = {"lambda": 0.7, "gamma": 0.35, "theta": 1.5, "gradient": True, "method": "corner"}
    config["sweep"] = {"size": {"start": 2, "stop": 16}}
    with tempfile.TemporaryDirectory() as folder:
        return _checked_seconds(lambda: sosjax.run(config, folder).log_z.sel(size=12).item(), QUICKSTART)


def evaluate_over_log_z() -> float:
    log_z = jax.jit(sosjax.log_z)
    return _ratio((lambda *given: sosjax.evaluate(*given, method="corner").log_z, REAL), (log_z, REAL))


def imaginary_over_real_log_z() -> float:
    log_z = jax.jit(sosjax.log_z)
    return _ratio((log_z, IMAGINARY), (log_z, REAL))


def imaginary_over_real_evaluate() -> float:
    def log_z(*given: Any) -> complex:
        return sosjax.evaluate(*given, method="corner").log_z

    return _ratio((log_z, IMAGINARY), (log_z, REAL))


def gradient_over_value() -> float:
    both = jax.jit(jax.value_and_grad(lambda *given: sosjax.log_z(*given).real, (0, 1, 2, 3)))
    return _ratio((lambda *given: jax.block_until_ready(both(*given))[0], REAL), (jax.jit(sosjax.log_z), REAL))


def pure_function(method: str, size: str, order: str) -> list[float]:
    """The seconds of the first call and of the best later one, and the peak memory in GB."""
    spread = np.random.default_rng(0).random((2, int(size)))
    given = (0.6 + 0.2 * spread[0], 0.1 * spread[1], 0.35, 1.5)

    def value(*given: Any) -> Any:
        return sosjax.log_z(*given, method=method).real

    program = jax.jit(jax.value_and_grad(value, (0, 1, 2, 3)) if order == "gradient" else value)

    def work() -> Any:
        return jax.tree.leaves(jax.block_until_ready(program(*given)))[0]

    first, *later = (_checked_seconds(work, given) for _ in range(2 if int(size) > 24 else 20))
    return [first, min(later), _peak_gigabytes()]


def ice_observables(size: str, tolerance: str) -> list[float]:
    """The seconds, the peak memory in GB, `error`, and the true errors in log Z and in the chances of the top row."""
    model, lattice = sosjax.SixVertex(1, 1, 1), sosjax.Lattice.domain_wall(int(size))
    start = time.perf_counter()
    found = sosjax.model_observables(model, lattice, method="mps", tolerance=float(tolerance))
    seconds = time.perf_counter() - start
    in_log_z = abs(found.result.log_z - _log_of_count(int(size)))
    in_chances = np.abs(found.face_probabilities[0, :, 4] - refined_shares(int(size))).max()
    return [seconds, _peak_gigabytes(), found.result.error, in_log_z, float(in_chances)]


def refined_shares(size: int) -> np.ndarray:
    """A(n, k) / A(n), the share of the matrices whose first row has its 1 in column k (OEIS A048601)."""
    counts = [math.comb(size + k - 2, size - 1) * math.comb(2 * size - k - 1, size - 1) for k in range(1, size + 1)]
    return np.array([count / sum(counts) for count in counts])


def _log_of_count(size: int) -> float:
    """Of the alternating sign matrices, ∏ (3k + 1)! / (n + k)! (OEIS A005130)."""
    return math.fsum(math.lgamma(3 * k + 2) - math.lgamma(size + k + 1) for k in range(size))


def _peak_gigabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024e-9


def _checked_seconds(work: Callable[[], Any], given: tuple[Any, ...]) -> float:
    start = time.perf_counter()
    log_z = complex(work())
    seconds = time.perf_counter() - start
    np.testing.assert_allclose(log_z.real, sosjax.evaluate(*given, method="determinant").log_z.real, rtol=1e-11)
    return seconds


def _ratio(*works: tuple[Callable[..., Any], tuple[Any, ...]]) -> float:
    """Of the best times of two functions, which take turns so that a change in the machine's speed meets both."""
    turns = [[_checked_seconds(lambda f=f, given=given: f(*given), given) for f, given in works] for _ in range(12)]
    above, below = np.min(turns[1:], axis=0)
    return float(above / below)


if __name__ == "__main__":
    print(json.dumps([str(Path(sosjax.__file__).parents[1]), globals()[sys.argv[1]](*sys.argv[2:])]))
