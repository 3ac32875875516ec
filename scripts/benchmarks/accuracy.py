"""How well `error` and `log_z_error` follow the true error of the corner engine, on hard random points."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import sosjax
from scripts.benchmarks.timing import print_table
from sosjax.numerics.probing import log_distance

POINTS_OF_EACH_SIZE = 60
SIZES = (7, 12, 16)


def _families(random: np.random.Generator, size: int) -> dict[str, tuple[Any, ...]]:
    def real(*shape: int) -> Any:
        return random.uniform(-1, 1, shape)

    gamma, scale = real(), 10 ** random.uniform(0, 2)
    pole = -random.integers(1, size + 1) * gamma
    return {
        "real, either sign": (real(size), real(size), gamma, 3 * real()),
        "complex": (real(size) + 1j * real(size), real(size), real() + 1j * real(), real() + 1j * real()),
        "imaginary and uniform": ([1.5j * real()] * size, 0, 1.5j * real(), 1.5j * real()),
        "near a pole": ([real()] * size, 0, gamma, pole + 10 ** random.uniform(-9, -1)),
        "large, up to 100": (scale * (real() + 0.1 * real(size)), 0, scale * real(), 10 * scale * real()),
        "positive weights": (1.1 + real(size), -abs(real(size)), abs(gamma), 3.1 + 10 ** random.uniform(-6, 1)),
        "imaginary, θ = ±inf": ([1.5j * real()] * size, 0, 1.5j * real(), np.inf * real()),
    }


def _errors(given: tuple[Any, ...]) -> tuple[float, ...]:
    """The reported error and the true one, which covers the derivatives; then the same for `log_z`."""
    with warnings.catch_warnings(action="ignore", category=sosjax.AccuracyWarning):
        found, exact = (sosjax.evaluate(*given, method=method, gradient=True) for method in ("corner", "determinant"))
    slopes, exact_slopes = (np.hstack(list(result.derivatives.values())) for result in (found, exact))
    in_slopes = np.abs(slopes - exact_slopes).max() / max(1, np.abs(exact_slopes).max())
    in_pure = log_distance(complex(sosjax.log_z(*given, method="corner", tolerance=np.inf)), exact.log_z)
    return (
        found.error,
        max(log_distance(found.log_z, exact.log_z), in_slopes),
        float(sosjax.log_z_error(*given, method="corner")),
        in_pure,
    )


def _ratios(true: np.ndarray, reported: np.ndarray) -> np.ndarray:
    finite = np.isfinite(reported)
    return true[finite] / reported[finite]


def run(out: Path) -> None:
    random = np.random.default_rng(0)
    outcomes: dict[str, list[tuple[float, ...]]] = {}
    for size in np.repeat(SIZES, POINTS_OF_EACH_SIZE).tolist():
        for name, given in _families(random, size).items():
            outcomes.setdefault(name, []).append(_errors(given))
    rows = []
    for name, errors in outcomes.items():
        reported, true, pure_reported, pure_true = np.array(errors).T
        ratios, pure_ratios = _ratios(true, reported), _ratios(pure_true, pure_reported)
        rows.append([name, len(true), (reported > 1e-9).sum(), np.median(ratios), ratios.max(), pure_ratios.max()])
    header = ["Parameters", "Points", "Warned", "True / `error`, median", "Largest", "Largest true / `log_z_error`"]
    print_table(f"The error estimate at L = {', '.join(map(str, SIZES))}", header, rows)
