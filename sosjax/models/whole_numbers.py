"""The types in which a user's weight function gets its integer and boolean parameters.

An array of them keeps its type. A plain `1` is the real number 1, unless the function needs an integer there.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr

from sosjax.numerics.recording import equations

# From the places of the leaves that are real, and the form that the others take, to what the function then does.
Trace: TypeAlias = Callable[[frozenset[int], Callable[[Any], Any]], ClosedJaxpr]

# With an integer result, these overflow, truncate, or take True + True for True.
_UNLIKE_REALS = ("mul", "integer_pow", "pow", "reduce_prod", "cumprod", "dot_general", "or")


class Typed(NamedTuple):
    closed: ClosedJaxpr
    real: frozenset[int]


def is_whole(leaf: Any) -> bool:
    return isinstance(leaf, int) or getattr(getattr(leaf, "dtype", None), "kind", None) in ("b", "i", "u")


def is_plain_integer(leaf: Any) -> bool:
    return isinstance(leaf, int) and not isinstance(leaf, bool)


def typed(trace: Trace, leaves: Sequence[Any]) -> Typed:
    """Where integer arithmetic could change a value, all that the function takes as real numbers become real."""
    whole = frozenset(place for place, leaf in enumerate(leaves) if is_whole(leaf))
    plain = frozenset(place for place in whole if is_plain_integer(leaves[place]))
    attempts = [(plain, _in_64_bits), (whole, _in_64_bits)] if whole != plain else [(plain, _in_64_bits)]
    if whole:
        attempts += [(frozenset(), form) for form in (_plain_or_in_64_bits, _in_64_bits, _as_given)]
    errors = []
    for real, form in attempts:
        try:
            found = Typed(trace(real, form), real)
        except Exception as error:
            errors.append(error)
        else:
            found = _made_real(trace, form, found, sorted(plain - real))
            is_at_risk = whole != plain and _may_differ_from_reals(found.closed)
            return _made_real(trace, form, found, sorted(whole - plain - real)) if is_at_risk else found
    raise errors[0]


def _made_real(trace: Trace, form: Callable[[Any], Any], found: Typed, places: list[int]) -> Typed:
    """Return the trace with as many of these leaves real as the function bears, found by halving."""
    if not places:
        return found
    with suppress(Exception):
        return Typed(trace(found.real.union(places), form), found.real.union(places))
    for half in (places[: len(places) // 2], places[len(places) // 2 :]) if places[1:] else ():
        found = _made_real(trace, form, found, half)
    return found


def _may_differ_from_reals(closed: ClosedJaxpr) -> bool:
    for equation in equations(closed.jaxpr):
        given, made = ({getattr(v.aval, "dtype", None) for v in each} for each in (equation.invars, equation.outvars))
        name = equation.primitive.name
        truncates = name == "convert_element_type" and np.dtype(float) in given
        if made & {np.dtype(np.float32), np.dtype(np.complex64)}:
            return True
        if made & {np.dtype(np.int64), np.dtype(bool)} and (truncates or name in _UNLIKE_REALS):
            return True
    return False


def _in_64_bits(leaf: Any) -> Any:
    """Return the leaf as int64 or bool. JAX would take the exponential of a narrower integer in float32."""
    array = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
    return jnp.asarray(array, np.int64 if np.can_cast(array.dtype, np.int64) and array.dtype != bool else None)


def _plain_or_in_64_bits(leaf: Any) -> Any:
    """A Python integer serves in `range`, and makes `2**-n` a fraction."""
    return leaf if is_plain_integer(leaf) else _in_64_bits(leaf)


def _as_given(leaf: Any) -> Any:
    """Return the leaf in its own type. NumPy's boolean serves in an `if`, and unlike Python's is negated by `~`."""
    if isinstance(leaf, bool | np.bool_):
        return np.bool_(leaf)
    return leaf if isinstance(leaf, int) else jnp.asarray(leaf)
