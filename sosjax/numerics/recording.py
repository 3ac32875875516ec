"""What a Python function computes at this moment, as a program and the numbers that it reads.

JAX finds compiled code by the identity of a function, and so misses a change in a global, a closure or an attribute.
A `Program` is known by its operations instead, and takes those numbers as arguments.
"""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params

from sosjax.numerics.arrays import is_traced
from sosjax.numerics.faults import Checked, adds_truths, checked_run

_JAX_FOLDER = Path(jax.__file__).parent
_WITH_OWN_RULES = ("custom_jvp_call", "custom_vjp_call")
# JAX reuses the trace of an inner function only under an equal value of this.
_trace_number = jax.make_user_context()
_numbers = itertools.count()


class Constants(NamedTuple):
    """Copies of the arrays that a function read, and its single numbers in one vector for each type."""

    arrays: tuple[Any, ...]
    scalars: dict[str, Any]


@dataclass(frozen=True)
class Program:
    """Two are equal where they compute the same from the same constants. `places` finds each single number."""

    fingerprint: Hashable
    jaxpr: Jaxpr = field(compare=False)
    places: tuple[tuple[str, int], ...] = field(compare=False)

    def __call__(self, constants: Constants, *arguments: Any) -> Any:
        (result,) = jax.core.eval_jaxpr(self.jaxpr, self._flat(constants), *arguments)
        return result

    def fault(self, constants: Constants, *arguments: Any) -> Any:
        """Return the worst `Fault` that goes into the result."""
        constants, arguments = jax.lax.stop_gradient((constants, arguments))
        return checked_run(self.jaxpr, list(map(Checked, arguments)), self._flat(constants))[0].fault

    def description(self, constants: Constants) -> tuple[Any, ...]:
        """Return all that it computes, in a form that is the same in every process with this version of JAX."""
        operations = re.sub(r" at 0x[0-9a-f]+", "", repr(self.fingerprint))
        return operations, *((np.shape(each), _contents(each)) for each in self._flat(constants))

    @property
    def calls_python(self) -> bool:
        """Whether it has a callback, whose work no digest can cover."""
        return any(each.primitive.name in ("pure_callback", "io_callback") for each in equations(self.jaxpr))

    def _flat(self, constants: Constants) -> list[Any]:
        return [*constants.arrays, *(constants.scalars[kind][index] for kind, index in self.places)]


def traced(function: Callable[..., Any], shapes: Sequence[Any]) -> ClosedJaxpr:
    """Run the function afresh, and with it any that it hands to `jax.jit` or a loop, whose traces JAX would reuse."""

    def trace() -> ClosedJaxpr:
        return jax.make_jaxpr(lambda *arguments: function(*arguments))(*shapes)

    closed, mesh = trace(), jax.sharding.get_abstract_mesh()
    if mesh.empty and not any(map(_has_own_code, equations(closed.jaxpr))):
        return closed
    # With no mesh of its own, the program runs under any. Traced values that it reads tie it to theirs.
    own_mesh = mesh if is_traced(closed.consts) else jax.sharding.AbstractMesh((), ())
    with _trace_number(next(_numbers)), jax.sharding.use_abstract_mesh(own_mesh):
        return trace()


def recorded(closed: ClosedJaxpr) -> tuple[Program, Constants]:
    """Return the program and the constants of a function with one result."""
    scalars: dict[str, list[Any]] = {}
    places: dict[Var, tuple[str, int]] = {}

    def as_variable(atom: Any) -> Any:
        if not isinstance(atom, Literal) or np.ndim(atom.val):
            return atom
        variable, kind = Var(atom.aval), atom.aval.dtype.name  # type: ignore[attr-defined]
        places[variable] = kind, len(scalars.setdefault(kind, []))
        scalars[kind].append(atom.val)
        return variable

    steps = [each.replace(invars=list(map(as_variable, each.invars))) for each in closed.jaxpr.eqns]
    results = list(map(as_variable, closed.jaxpr.outvars))
    jaxpr = closed.jaxpr.replace(constvars=[*closed.jaxpr.constvars, *places], eqns=steps, outvars=results)
    has_rules = any(each.primitive.name in _WITH_OWN_RULES and _has_own_code(each) for each in equations(jaxpr))
    rules = _derivative_rules(jaxpr) if has_rules else None
    vectors = {kind: np.array(values, kind) for kind, values in scalars.items()}
    program = Program((_fingerprint(jaxpr), rules), jaxpr, tuple(places.values()))
    return program, Constants(tuple(map(_copied, closed.consts)), vectors)


def equations(jaxpr: Jaxpr) -> Iterator[JaxprEqn]:
    """Yield the equations at every depth."""
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from equations(inner)


def _copied(array: Any) -> Any:
    if isinstance(array, jax.core.Tracer):
        return jnp.copy(array)
    return array if jnp.issubdtype(array.dtype, jax.dtypes.prng_key) else np.array(array)


def _has_own_code(equation: JaxprEqn) -> bool:
    """Return whether it calls a function that is not one of JAX's, which read nothing that changes."""
    files = (inner.debug_info.func_filename or "" for inner in jaxprs_in_params(equation.params))
    return not all(Path(file).is_relative_to(_JAX_FOLDER) for file in files)


def _derivative_rules(jaxpr: Jaxpr) -> Hashable:
    """Return a fingerprint of the custom rules, or None. A rule runs only when a derivative is taken, so take one."""

    def slopes(constants: list[Any], arguments: list[Any]) -> Any:
        results, pull_back = jax.vjp(lambda c, a: jax.core.eval_jaxpr(jaxpr, c, *a), constants, arguments)
        return [each for each in jax.tree.leaves(pull_back(results)) if each.dtype != jax.dtypes.float0]

    with suppress(Exception):
        return _fingerprint(jax.make_jaxpr(slopes)([v.aval for v in jaxpr.constvars], [v.aval for v in jaxpr.invars]))
    return None


def _fingerprint(part: Any) -> Hashable:
    """Return a fingerprint of a jaxpr or anything in one.

    What cannot be compared equals nothing, and so is compiled anew.
    """
    if isinstance(part, Jaxpr):
        return _operations(part)
    if isinstance(part, ClosedJaxpr):
        return _operations(part.jaxpr), *map(_contents, part.consts)
    if isinstance(part, tuple | list):
        return tuple(map(_fingerprint, part))
    try:
        hash(part)
    except TypeError:
        return object()
    return type(part).__name__, part


def _operations(jaxpr: Jaxpr) -> Hashable:
    numbers: dict[Var, int] = {}

    def named(atoms: Sequence[Any]) -> Hashable:
        return tuple(
            (atom.aval, _contents(atom.val) if isinstance(atom, Literal) else numbers.setdefault(atom, len(numbers)))
            for atom in atoms
        )

    def settings(equation: JaxprEqn) -> Hashable:
        has_rules = equation.primitive.name in _WITH_OWN_RULES
        given = [*sorted(equation.params.items()), ("is a sum", adds_truths(equation))]
        return _fingerprint([(name, value) for name, value in given if not has_rules or name == "call_jaxpr"])

    inputs = named(jaxpr.constvars), named(jaxpr.invars)
    steps = tuple((each.primitive, named(each.invars), settings(each), named(each.outvars)) for each in jaxpr.eqns)
    return inputs, steps, named(jaxpr.outvars)


def _contents(array: Any) -> Hashable:
    if isinstance(array, jax.core.Tracer):
        return object()
    if isinstance(array, jax.Array) and jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    return np.asarray(array).tobytes()
