"""The speed, reach and error of the toda method."""

import math
import warnings
from functools import partial
from pathlib import Path

import jax
import numpy as np

import sosjax
from scripts.benchmarks import unequal_points
from scripts.benchmarks.isolation import isolated, peak_bytes
from scripts.benchmarks.timing import best_seconds, print_table, timed
from scripts.benchmarks.uniform_points import true_error

# The middle of λ − μ, and γ.
REGIMES = {"Ferroelectric": (0.7, 0.35), "Antiferroelectric": (-0.3, 0.8), "Disordered": (0.9j, 0.7j)}
_SIZES = [1, 2, 3, 5, 8, 13, 16, 21, 32]


def _lists(size: int, middle: complex, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    lam, mu = np.random.default_rng(seed).uniform(-0.1, 0.1, (2, size)) * middle / abs(middle)
    return middle + lam, mu


def speed() -> None:
    rows = []
    for regime, (middle, gamma) in REGIMES.items():
        row: list[object] = [regime]
        # Each case has other λ, so that the determinant finds nothing in its cache.
        for seed, (theta, gradient) in enumerate([(math.inf, False), (math.inf, True), (1.5, True)]):
            call = partial(sosjax.evaluate, *_lists(128, middle, seed), gamma, theta, gradient=gradient)
            slow, quick = timed(partial(call, method="determinant"))[1], best_seconds(partial(call, method="toda"), 6)
            row.append(f"{1000 * quick:.0f} ms, {slow / quick:.0f} ×")
        rows.append(row)
    header = ["Regime", "θ = inf", "With the gradient", "θ = 1.5, with the gradient"]
    print_table("`evaluate` at L = 128 after compilation, and the speed-up over `determinant`", header, rows)


def traced(size: int = 128) -> list[float]:
    (middle, gamma), step = REGIMES["Ferroelectric"], np.ones(size)
    lam, mu = _lists(size, middle)
    gradient = jax.grad(lambda lam: sosjax.free_energy(lam, mu, gamma, 1.5))
    calls = [partial(jax.jit(each), lam) for each in (gradient, lambda lam: jax.jvp(gradient, (lam,), (step,))[1])]
    return [seconds for call in calls for seconds in (timed(call)[1], best_seconds(call))]


def largest(size: int = 512) -> list[float]:
    """Return the misses at γ = iπ/2, where |Z| is the product of the cosines of all differences within λ and μ."""
    lists = _lists(size, 0.8j)
    found, seconds = timed(partial(sosjax.evaluate, *lists, 0.5j * math.pi, math.inf, gradient=True))
    gaps = [(each[:, None] - each[None]).imag for each in lists]
    log_size = sum(math.fsum(np.log(np.cos(each)).ravel()) / 2 for each in gaps)
    slopes = np.concatenate([1j * np.tan(each).sum(1) + side for each, side in zip(gaps, (-1, 1), strict=True)])
    misses = abs(found.log_z.real - log_size), np.abs(np.concatenate([found.d_lam, found.d_mu]) - slopes).max()
    assert found.method == "toda"
    return [seconds, peak_bytes() / 1e9, *map(float, misses), found.error]


def errors(count: int = 334, seed: int = 2026) -> None:
    rng, rows = np.random.default_rng(seed), []
    for regime in unequal_points.REGIMES:
        pairs = []
        while len(pairs) < count:
            size, gradient = int(rng.choice(_SIZES)), bool(len(pairs) % 2)
            problem = unequal_points.drawn(regime, rng, size), sosjax.Lattice.domain_wall(size)
            try:
                exact = sosjax.evaluate_model(*problem, method="determinant", gradient=gradient)
            except sosjax.SosjaxError:
                continue
            try:
                found = sosjax.evaluate_model(*problem, method="toda", gradient=gradient)
                pairs.append((true_error(found, exact), found.error))
            except sosjax.MethodError:
                pairs.append((0.0, math.inf))
        true, claimed = np.array(pairs).T
        ratios, refused = (true / claimed)[np.isfinite(claimed)], int(np.isinf(claimed).sum())
        warned = int((claimed > 1e-9).sum()) - refused
        rows.append([regime, count, refused, warned, float(np.median(ratios)), float(ratios.max())])
    header = ["Regime", "Points", "Refused", "Warned", "True error / `error`, median", "Largest"]
    print_table("Against the determinant", header, rows)


def run(out: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        speed()
        header = ["`jit(grad)`, first call (s)", "Later (s)", "Hessian-vector product, first call (s)", "Later (s)"]
        print_table("`free_energy` at L = 128, with no keyword", header, [isolated(traced)])
        header = ["Time (s)", "Peak (GB)", "Miss in log Z", "In the gradient", "`error`"]
        print_table("L = 512 with the gradient at γ = iπ/2, first call", header, [isolated(largest)])
        errors()
