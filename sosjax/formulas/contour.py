"""The multiple contour integral (`eq:integral`), by the trapezoid rule.

The integrand is a product of factors in one and in two variables, so the sum over the nodes is a tensor
network on the complete graph. N nodes cost N^L operations.
"""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import opt_einsum
from jaxtyping import Array, Complex, Float, Inexact

from sosjax.errors import MethodError
from sosjax.formulas.estimation import ProbedFormula, check_size, cost_of_runs, estimate_formula
from sosjax.formulas.factors import place_factors
from sosjax.formulas.formula import Formula, Request
from sosjax.formulas.parameters import Parameters
from sosjax.formulas.quadrature import Rule, candidate_rules
from sosjax.machine.cost import Cost
from sosjax.numerics.arguments import compiled
from sosjax.numerics.estimate import Estimate
from sosjax.numerics.hyperbolic import scaled_sinh
from sosjax.numerics.precision import EPSILON
from sosjax.numerics.rounding import Jitter, Rounding, unchanged
from sosjax.numerics.scaled import Scaled, factor, logarithm, pick, product, quotient

# For each L, the nodes for each λ. A pure function takes the first number, and `estimate` goes on while that helps.
_NODES_EACH = {1: (32,), 2: (48, 192), 3: (32, 96), 4: (16, 36), 5: (10, 16), 6: (5, 8), 7: (3, 4)}
LARGEST_SIZE = max(_NODES_EACH)

# The variables of one contraction. The others are looped over, which keeps the tensors at N³ entries.
_CONTRACTED = 4
_SAMPLES = 12
# Between runs the nodes slide by this part of their spacing. No small multiple of it is near a whole number.
_TURN = 0.382
_UNDERFLOW = 1e-250
_TOO_FEW_NODES = "The contour integrand cancels, or needs more nodes than this size allows."


def _by_first_rule(lam: Array, mu: Array, gamma: Array, theta: Array, jitter: Jitter) -> Complex[Array, ""]:
    return _Quadrature(_NODES_EACH[len(lam)][0])(lam, mu, gamma, theta, jitter)


def _estimate(numbers: tuple[Any, ...], request: Request) -> Estimate:
    parameters, found = Parameters(*numbers), []
    for nodes_each in _NODES_EACH[parameters.size]:
        found.append(estimate_formula(_Quadrature(nodes_each), parameters, request))
        if found[-1].error <= request.tolerance / 10:
            break
    best = min(reversed(found), key=lambda one: one.error)
    if np.isnan(best.log_z):
        raise MethodError("The contour integrand spans more than the float64 range here.")
    return replace(best, note=_TOO_FEW_NODES) if best.error > request.tolerance else best


def _cost(size: int, request: Request, complex_weights: bool) -> Cost:
    """The operations on the first rule, and the peak bytes on the last. The nodes are always complex."""
    check_size("contour", size, LARGEST_SIZE)
    counts = _NODES_EACH[size]
    first, last = size * counts[0], size * counts[-1]
    operations = 8.0 * first**size * (4 if request.gradient else 1)
    entries = last ** (3 if size >= _CONTRACTED else 2) * (12 if request.gradient else 5)
    return cost_of_runs(operations, 16 * (entries + 100 * _SAMPLES * size**2 * last), request)


FORMULA = Formula(cost=_cost, estimate=_estimate, expander=ProbedFormula(_by_first_rule, _TOO_FEW_NODES))


@compiled(w="L", lam="L", mu="L", gamma="", theta="", largest=64, is_product=True)
def contour_integrand(w: Array, lam: Array, mu: Array, gamma: Array, theta: Array) -> Inexact[Array, ""]:
    """Return the function of w_1 … w_L whose integral round the λ, with dw / 2πi for each, is Z (`eq:integral`).

    `w` has the shape (L,), and `lam` and `mu` have that shape or are single numbers. The result is a scalar.

    At L = 1, Z is the residue at w = λ:

    >>> import numpy as np
    >>> residue = 1e-8 * sosjax.paper.contour_integrand([0.7 + 1e-8], [0.7], 0.1, 0.35, 1.5)
    >>> np.allclose(residue, sosjax.paper.single_face_z(0.7, 0.1, 0.35, 1.5))
    True
    """
    points, places = Rule(w, jnp.zeros_like(w), jnp.ones_like(w)), jnp.arange(len(w))
    own = pick(_single(points, [lam, mu, gamma, theta]), (places, places))
    pairs = product(_pair(points, points, gamma), 1, places[None] > places[:, None])
    return product(factor(own.times(pairs)), 0).value()


@dataclass(frozen=True)
class _Quadrature:
    nodes_each: int

    def __call__(self, lam: Array, mu: Array, gamma: Array, theta: Array, jitter: Jitter) -> Array:
        arguments = [part.astype(complex) for part in (lam, mu, gamma, theta)]
        rule = _best_rule(jax.lax.stop_gradient(arguments), self.nodes_each, _TURN * jnp.asarray(jitter.run))
        single = jitter.scaled(_single(rule, arguments, jitter))
        pair = jitter.scaled(_pair(rule, rule, arguments[2], jitter))
        # Half of each node's largest pair factor moves to its own factors, which evens out distant nodes.
        share = jnp.round(pair.exponent.max(1) / 2)
        pair = Scaled(pair.mantissa, pair.exponent - share[:, None] - share[None])
        single = Scaled(single.mantissa, single.exponent + (len(lam) - 1) * share[None])
        scales, pair_scale = single.exponent.max(1, keepdims=True), pair.exponent.max()
        integral = _contract(
            single.mantissa * jnp.exp(single.exponent - scales),
            pair.mantissa * jnp.exp(pair.exponent - pair_scale),
        )
        integral *= jnp.where((jnp.abs(integral) > _UNDERFLOW) | (gamma == 0), 1, jnp.nan)
        pairs = len(lam) * (len(lam) - 1) // 2
        return logarithm(
            Scaled(integral if jnp.iscomplexobj(lam) else integral.real, scales.sum() + pairs * pair_scale)
        )


def _single(rule: Rule, arguments: list[Array], rounded: Rounding = unchanged) -> Scaled:
    """The factors in one variable, with the weight of the node, at [variable, node]."""
    lam, mu, gamma, theta = arguments

    def less(values: Array) -> Array:
        return rounded(rounded(rule.centre[:, None] - values[None]) + rule.offset[:, None])

    poles = product(factor(scaled_sinh(less(lam))), 1)
    # The integrand has s(μ_j − w) where the sum over permutations has s(w − μ_j).
    signs = (-1.0) ** np.arange(len(lam))[:, None]
    weight = Scaled(signs * rule.weight[None], jnp.zeros(()))
    return factor(quotient(place_factors(less(mu), gamma, theta, rounded).times(weight), pick(poles, None)))


def _pair(earlier: Rule, later: Rule, gamma: Array, rounded: Rounding = unchanged) -> Scaled:
    """s(w′ − w + γ) s(w′ − w) at [w, w′]."""
    gap = rounded(later.centre[None] - earlier.centre[:, None]) + (later.offset[None] - earlier.offset[:, None])
    return factor(scaled_sinh(rounded(gap, gamma)).times(scaled_sinh(gap)))


def _best_rule(arguments: list[Array], nodes_each: int, turn: Float[Array, ""]) -> Rule:
    """The candidate with the least error, judged on the last variable with the others at sample nodes."""
    lam, _, gamma, _ = arguments
    size, nodes = len(lam), len(lam) * nodes_each
    generator = np.random.default_rng(0)
    # Each variable sits among the nodes of a different λ: on small circles nothing else counts.
    arcs = np.argsort(generator.random((_SAMPLES, size)))[:, :-1]
    samples = arcs * nodes_each + generator.integers(nodes_each, size=arcs.shape)
    variables = np.arange(size - 1)

    def log_error(both: Rule) -> Array:
        """Return the logarithm of a rule's error.

        `both` holds the nodes of a rule, and then those half-way between them.
        """
        single = _single(both, arguments)

        def on_line(sample: Array) -> Array:
            pair = _pair(Rule(*(part[sample] for part in both)), both, gamma)
            fixed = pair.exponent[:, sample][np.triu_indices(size - 1, 1)].sum()
            fixed += single.exponent[variables, sample].sum()
            line = pick(single, -1).times(product(pair, 0))
            values = line.mantissa * jnp.exp(line.exponent - line.exponent.max())
            error = jnp.abs(values[:nodes].sum() - values[nodes:].sum()) + EPSILON * jnp.abs(values).sum()
            return fixed + line.exponent.max() + jnp.log(error)

        return jax.nn.logsumexp(jax.vmap(on_line)(jnp.asarray(samples)))

    rules = jax.vmap(lambda t: candidate_rules(lam, gamma, nodes_each, t))(jnp.array([0.0, 0.5, turn]))
    errors = jax.lax.map(log_error, Rule(*(jnp.concatenate([p[0], p[1]], axis=1) for p in rules)))
    best = jnp.where(jnp.isnan(errors), jnp.inf, errors).argmin()
    return Rule(*(part[2, best] for part in rules))


def _contract(single: Complex[Array, "L nodes"], pair: Complex[Array, "nodes nodes"]) -> Complex[Array, ""]:
    """The sum of ∏_i single[i, n_i] · ∏_{i<j} pair[n_i, n_j] over all the n."""
    size = len(single)
    if size > _CONTRACTED:

        @jax.checkpoint
        def at_node(node: tuple[Array, Array]) -> Array:
            own, with_others = node
            return own * _contract(single[1:] * with_others[None], pair)

        return jnp.sum(jax.lax.map(at_node, (single[0], pair)))
    letters = "abcd"[:size]
    edges = ["".join(edge) for edge in itertools.combinations(letters, 2)]
    equation = ",".join([*letters, *edges]) + "->"
    return jnp.asarray(opt_einsum.contract(equation, *single, *[pair] * len(edges), optimize="dp", backend="jax"))
