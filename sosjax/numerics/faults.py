"""Where a traced program silently does something else than Python or arithmetic on paper would.

The program is run once more, and each value carries the worst fault that went into it. So a fault in a branch that is
not taken does not count.
"""

import ast
import linecache
import re
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn, Literal
from jax.extend.source_info_util import summarize

from sosjax.numerics.meshes import varying_like


class Fault(IntEnum):
    """The later ones may bring about the earlier ones."""

    NONE, NARROW_FLOAT, INDEX, OVERFLOW, DIVISION, POWER, TRUTH_SUM = range(7)


CAUSES = {
    Fault.NARROW_FLOAT: "rounds to float32 or less, as jnp.exp does with a truth value. Use .astype(float) first",
    Fault.INDEX: "takes an index past the end of an array. Make the array longer, or guard the index with jnp.where",
    Fault.OVERFLOW: "overflows in an integer product, sum or power. Use a float, as in 10.0**k",
    Fault.DIVISION: "divides an integer by zero. Guard the division with jnp.where",
    Fault.POWER: "raises an integer to a negative or a large power, which no integer holds. Use a float, as in 2.0**-k",
    Fault.TRUTH_SUM: "adds two truth values, and to JAX True + True is True. Write 1*a + b to count, or a | b",
}

_CONVERT = "convert_element_type"
_CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint")
_MAY_OVERFLOW = re.compile(r"add|sub|neg|mul|square|integer_pow|dot_general|(reduce_|cum)(sum|prod)")


class Checked(NamedTuple):
    value: Any
    fault: Any = 0


def checked_run(program: Any, arguments: Sequence[Checked], constants: Sequence[Any] = ()) -> list[Checked]:
    """Return the results of a jaxpr, open or closed. A fault that is known to be none is the Python number 0."""
    jaxpr, constants = getattr(program, "jaxpr", program), constants or getattr(program, "consts", ())
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(Checked, constants), *arguments], strict=True))

    def read(atoms: Sequence[Any]) -> list[Checked]:
        return [Checked(atom.val) if isinstance(atom, Literal) else known[atom] for atom in atoms]

    factor = 2
    for equation in jaxpr.eqns:
        given = read(equation.invars)
        known |= zip(equation.outvars, _step(equation, given, factor), strict=True)
        factor = given[0].value if equation.primitive.name == "mul" else 2
    return read(jaxpr.outvars)


def adds_truths(equation: JaxprEqn) -> bool:
    """Return whether an `or` was written as a sum, which only the source shows."""
    place = equation.primitive.name == "or" and re.match(r"(.*):(\d+):(\d+) ", summarize(equation.source_info))
    return bool(place and (int(place[2]), int(place[3])) in _sums_in("".join(linecache.getlines(place[1]))))


@lru_cache(maxsize=8)
def _sums_in(source: str) -> set[tuple[int, int]]:
    """Return the line and column at which each sum starts, unless a call such as jnp.logical_or starts there too."""
    sums, calls = set[tuple[int, int]](), set[tuple[int, int]]()
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.BinOp | ast.AugAssign) and isinstance(node.op, ast.Add):
                sums.add((node.lineno, node.col_offset))
            elif isinstance(node, ast.Call):
                calls.add((node.lineno, node.col_offset))
    return sums - calls


def is_narrow(dtype: Any) -> bool:
    return bool(jnp.issubdtype(dtype, np.inexact)) and dtype not in (np.float64, np.complex128)


def _step(equation: JaxprEqn, given: list[Checked], factor: Any) -> list[Checked]:
    name, settings, values = equation.primitive.name, equation.params, [each.value for each in given]
    if name in _CALLS:
        return checked_run(settings.get("jaxpr") or settings["call_jaxpr"], given)
    if name in ("cond", "scan", "while"):
        typed = [Checked(value, varying_like(jnp.int32(fault), values)) for value, fault in given]
        return {"cond": _cond, "scan": _scan, "while": _while}[name](equation, typed)
    made = equation.primitive.bind(*values, **settings)
    made, faults = made if equation.primitive.multiple_results else [made], [each.fault for each in given]
    if name == "select_n":
        faults[1:] = [_if(values[0] == k, fault) for k, fault in enumerate(faults[1:])]
    return [Checked(value, _worst(*faults, _own_fault(equation, values, value, factor))) for value in made]


def _own_fault(equation: JaxprEqn, values: list[Any], made: Any, factor: Any) -> Any:
    name, dtype = equation.primitive.name, made.dtype
    if name in ("dynamic_slice", "dynamic_update_slice", "gather") or name.startswith("scatter"):
        return _index_fault(equation, values)
    if is_narrow(dtype) and (name == _CONVERT or any(is_narrow(jnp.result_type(x)) for x in values)):
        exact = _in_64_bits(equation, values) if not equation.primitive.multiple_results else np.inf
        return _if(abs(exact - _wide(made)) > 0, Fault.NARROW_FLOAT)
    if dtype == np.bool_:
        return _if(values[0] & values[1], Fault.TRUTH_SUM) if adds_truths(equation) else 0
    # Random numbers and hashes wrap round in the long unsigned types on purpose.
    if not jnp.issubdtype(dtype, np.integer) or dtype in (np.uint32, np.uint64):
        return 0
    if name in ("div", "rem"):
        return _if(values[1] == 0, Fault.DIVISION)
    if name == "shift_right_logical" and dtype.kind == "i":
        # jnp.power squares its base and halves its exponent, six times, and drops the rest of the exponent.
        is_lost = ((values[0] < 0) & (abs(factor) != 1)) | ((values[0] > 63) & (abs(factor) > 1))
        return _if(is_lost, Fault.POWER)
    if name == "shift_left":
        exact = _wide(values[0]) * 2.0 ** _wide(values[1])
    elif _MAY_OVERFLOW.fullmatch(name) or (name == _CONVERT and not np.can_cast(jnp.result_type(*values), dtype)):
        exact = _in_64_bits(equation, values).real
    else:
        return 0
    return _if((exact < float(np.iinfo(dtype).min)) | (exact >= np.iinfo(dtype).max + 1.0), Fault.OVERFLOW)


def _index_fault(equation: JaxprEqn, values: list[Any]) -> Any:
    name, settings, shape = equation.primitive.name, equation.params, np.shape(values[0])
    if name.startswith("dynamic"):
        starts, axes = values[len(values) - len(shape) :], range(len(shape))
        sizes = settings.get("slice_sizes") or np.shape(values[1])
    else:
        # The user may have asked for the nearest entry, or for a value of their own.
        fill = settings.get("fill_value")
        if settings["mode"] == jax.lax.GatherScatterMode.CLIP or (fill is not None and abs(fill) < 2**31):
            return 0
        numbers, starts = settings["dimension_numbers"], list(jnp.moveaxis(values[1], -1, 0))
        axes = numbers.start_index_map if name == "gather" else numbers.scatter_dims_to_operand_dims
        sizes = settings.get("slice_sizes") or [1] * len(shape)
    beyond = ((start < 0) | (start > shape[k] - sizes[k]) for start, k in zip(starts, axes, strict=True))
    return _worst(*(_if(each, Fault.INDEX) for each in beyond))


def _in_64_bits(equation: JaxprEqn, values: list[Any]) -> Any:
    """Return what the step gives in float64, or in complex128."""
    if equation.primitive.name == _CONVERT:
        return _wide(values[0])
    kind = equation.outvars[0].aval.dtype.kind  # type: ignore[attr-defined]
    wide = [_wide(x) if kind in "iu" or is_narrow(jnp.result_type(x)) else x for x in values]
    settings = {key: None if key == "preferred_element_type" else value for key, value in equation.params.items()}
    return equation.primitive.bind(*wide, **settings)


def _cond(equation: JaxprEqn, given: list[Checked]) -> list[Checked]:
    index, *operands = given
    branches = [
        lambda given, each=each: _after(index, checked_run(each, given)) for each in equation.params["branches"]
    ]
    return jax.lax.switch(index.value, branches, operands)  # type: ignore[no-any-return]


def _scan(equation: JaxprEqn, given: list[Checked]) -> list[Checked]:
    body = equation.params["jaxpr"]
    # What is scanned over, and what is stacked, has one axis more outside the body.
    carried = sum(a.aval.ndim == b.ndim for a, b in zip(equation.outvars, body.out_avals, strict=True))  # type: ignore[attr-defined]
    whole = sum(np.ndim(a.value) == b.ndim for a, b in zip(given, body.in_avals, strict=True))
    fixed, first, scanned = given[: whole - carried], given[whole - carried : whole], given[whole:]

    def step(carry: list[Checked], slices: list[Any]) -> tuple[list[Checked], list[Checked]]:
        sliced = [Checked(value, each.fault) for value, each in zip(slices, scanned, strict=True)]
        results = _after(
            Checked(None, 0 * _worst(*(each.fault for each in given))), checked_run(body, [*fixed, *carry, *sliced])
        )
        return results[:carried], results[carried:]

    length, reverse = equation.params["length"], equation.params["reverse"]
    last, stacked = jax.lax.scan(step, first, [each.value for each in scanned], length, reverse)
    return [*last, *(Checked(value, faults.max(initial=0)) for value, faults in stacked)]


def _while(equation: JaxprEqn, given: list[Checked]) -> list[Checked]:
    test, body, count = equation.params["cond_jaxpr"], equation.params["body_jaxpr"], len(equation.outvars)
    for_test, for_body = given[: len(test.in_avals) - count], given[len(test.in_avals) - count : -count]

    def verdict(carry: list[Checked]) -> Checked:
        return checked_run(test, [*for_test, *carry])[0]

    def step(carry: list[Checked]) -> list[Checked]:
        return _after(verdict(carry), checked_run(body, [*for_body, *carry]))

    last = jax.lax.while_loop(lambda carry: verdict(carry).value, step, given[-count:])
    return _after(verdict(last), last)


def _after(decision: Checked, results: list[Checked]) -> list[Checked]:
    return [Checked(value, jnp.int32(_worst(fault, decision.fault))) for value, fault in results]


def _wide(value: Any) -> Any:
    return jnp.asarray(value).astype(complex if jnp.iscomplexobj(value) else float)


def _if(condition: Any, fault: Any) -> Any:
    return fault if type(fault) is int else jnp.where(jnp.any(condition), jnp.int32(fault), 0)


def _worst(*faults: Any) -> Any:
    possible = [fault for fault in faults if type(fault) is not int]
    return reduce(jnp.maximum, possible) if possible else 0
