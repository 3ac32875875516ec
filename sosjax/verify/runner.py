"""Fitting the parameters to each identity, and the verdict."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sosjax.errors import InputError, MethodError, SosjaxError
from sosjax.formulas.parameters import Parameters
from sosjax.lattice.bounds import LARGEST_SIDE, named_lattice
from sosjax.models.elliptic import Elliptic, EllipticFaces
from sosjax.models.reflecting_end import ReflectingEnd
from sosjax.numerics.arguments import RangeWarning
from sosjax.numerics.hyperbolic import singular_heights
from sosjax.numerics.nesting import is_list
from sosjax.numerics.precision import expecting_nan, require_float64
from sosjax.numerics.reading import whole_number
from sosjax.verify import agreement, algebra, elliptic, equation, faces, solution
from sosjax.verify.check import Check
from sosjax.verify.identity import Identity, Miss, residuals
from sosjax.verify.sample import LARGEST_SIZE, Sample

TOLERANCE = 1e-9
IDENTITIES = (*faces.IDENTITIES, *algebra.IDENTITIES, *equation.IDENTITIES, *solution.IDENTITIES)
_ELLIPTIC: dict[type[EllipticFaces], tuple[str, tuple[Identity, ...], Callable[[Sample], EllipticFaces]]] = {
    Elliptic: ("elliptic", elliptic.ELLIPTIC, elliptic.elliptic_model),
    ReflectingEnd: ("reflecting", elliptic.REFLECTING, elliptic.reflecting_model),
}

# A false identity misses by the same amount at a point next door, to within this part. Rounding does not.
_REPEATS_WITHIN = 0.01
_REPEATS = 3


def run_checks(size: int = 3, seed: int = 0, parameters: Parameters | EllipticFaces | None = None) -> Iterator[Check]:
    """Try every identity, at `parameters` or else at random complex ones on an L = `size` lattice.

    `parameters` are the paper's, or an `Elliptic` or a `ReflectingEnd` with lists of λ; only that model's identities
    are then tried. `seed` also draws the variables that an identity has beyond λ, μ, γ and θ. Bad input is refused
    at the call, and the checks run as they are asked for.

    >>> next(sosjax.verify.run_checks(size=2, seed=1)).holds
    True
    """
    require_float64()
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    if parameters is None:
        size = whole_number("size", size, 1, LARGEST_SIDE)
        sample = Sample.drawn(min(size, LARGEST_SIZE), seed)
        others = (_elliptic_checks(model, sample, size, is_own=False) for model in _ELLIPTIC)
        return itertools.chain(_checks(sample, size, is_own=False), *others)
    if isinstance(parameters, EllipticFaces):
        return _elliptic_checks(type(parameters), *_sample_of(parameters, seed), is_own=True)
    if not isinstance(parameters, Parameters):
        raise InputError("parameters must come from Parameters.read(lam, mu, gamma, theta).")
    parameters.check_poles()
    lam, mu, gamma, theta = (array.astype(complex) for array in parameters.arrays())
    sample = Sample(lam[:LARGEST_SIZE], mu[:LARGEST_SIZE], complex(gamma), complex(theta), seed)
    return _checks(sample, parameters.size, is_own=True)


def _checks(sample: Sample, size: int, *, is_own: bool) -> Iterator[Check]:
    yield from _identity_checks(IDENTITIES, sample, size, is_own=is_own)
    for method in agreement.compared_methods():
        fitted, notes = _fitted(sample, size, min(size, method.verified_size, LARGEST_SIZE), method.verified_apart)
        yield _reported(agreement.compare(method.name, fitted, TOLERANCE), notes, is_own=is_own)


def _sample_of(model: EllipticFaces, seed: int) -> tuple[Sample, int]:
    """Return the sample at a model's parameters, and its size."""
    if not is_list(model.lam):
        raise InputError("lam must be a list of L numbers, which sets the size: for instance [0.7] * 4.")
    lattice = named_lattice(model.usual_lattice, len(model.lam))
    read: Any = model.checked(lattice).model
    with suppress(MethodError):
        read.check_weights(lattice)
    lam, mu = (each[:LARGEST_SIZE].astype(complex) for each in (read.lam, read.mu))
    further = complex(read.nome), complex(getattr(read, "zeta", 0))
    return Sample(lam, mu, complex(read.gamma), complex(read.theta), seed, *further), lattice.columns


def _elliptic_checks(model: type[EllipticFaces], sample: Sample, size: int, *, is_own: bool) -> Iterator[Check]:
    label, identities, model_at = _ELLIPTIC[model]
    yield from _identity_checks(identities, sample, size, is_own=is_own)
    fitted, notes = _fitted(sample, size, min(size, elliptic.LARGEST_SIZE), ())
    for check in agreement.compare_with_determinant(label, model_at(fitted), TOLERANCE):
        yield _reported(check, notes, is_own=is_own)


def _identity_checks(identities: Iterable[Identity], sample: Sample, size: int, *, is_own: bool) -> Iterator[Check]:
    for identity in identities:
        with expecting_nan(), warnings.catch_warnings(action="ignore", category=RangeWarning):
            check = check_identity(identity, sample, size, is_own=is_own)
        yield check


def check_identity(identity: Identity, sample: Sample, size: int, *, is_own: bool) -> Check:
    """Check one identity. `size` is the L that was asked for, and `is_own` says whether the sample is the user's."""
    size = 1 if identity.local else size
    sample, notes = _fitted(sample, size, min(max(size, identity.smallest), identity.largest), identity.apart)
    if identity in IDENTITIES and (finite := sample.with_finite_theta()).theta != sample.theta:
        sample = finite
        notes.append(f"At Re theta = {sample.theta.real:g}.")
    try:
        check = _judged(identity, sample)
        if check.holds and identity.misprinted:
            printed = max(residuals(identity.of(sample, printed=True)))
            notes.insert(0, f"Corrected; as printed, {printed:.0e}." if printed > TOLERANCE else "Corrected.")
    except SosjaxError as error:
        check = Check(identity.name, math.nan, TOLERANCE, None, str(error))
    return _reported(check, notes, is_own=is_own)


def _fitted(sample: Sample, asked: int, size: int, apart: tuple[str, ...]) -> tuple[Sample, list[str]]:
    sample, notes = sample.resized(size), [] if size == asked else [f"At L = {size}."]
    for name in apart:
        if not sample.is_apart(name):
            sample = sample.moved_apart(name)
            notes.append(f"With {name} moved apart.")
    return sample, notes


def _judged(identity: Identity, sample: Sample) -> Check:
    misses = identity.of(sample)
    check = Check(identity.name, float(np.max(residuals(misses))), TOLERANCE, True)
    if check.residual <= TOLERANCE:
        return check
    if _has_repeatable_miss(identity, sample, misses):
        return replace(check, holds=False)
    reach = sample.size + 9
    if poles := singular_heights(sample.gamma, sample.theta, sorted(range(-reach, reach + 1), key=abs)):
        reason = f"It meets the pole of the weights at theta + k*gamma, k = {poles[0]}."
    elif math.isnan(check.residual):
        reason = "Its terms are all zero, or past the float64 range."
    else:
        reason = "Its terms cancel, and the residual is rounding."
    return replace(check, holds=None, note=reason)


def _has_repeatable_miss(identity: Identity, sample: Sample, misses: list[Miss]) -> bool:
    runs = [misses, *(identity.of(sample.perturbed(run)) for run in range(_REPEATS))]
    return any(
        residual > TOLERANCE and np.allclose([m.defect for m in again], first.defect, _REPEATS_WITHIN, 0)
        for residual, first, *again in zip(residuals(misses), *runs, strict=False)
    )


def _reported(check: Check, notes: list[str], *, is_own: bool) -> Check:
    """Return the check with its notes.

    Random parameters are chosen so that everything applies, and so they excuse nothing.
    """
    holds = check.holds if is_own else bool(check.holds)
    return replace(check, holds=holds, note=" ".join([check.note, *notes]).strip())
