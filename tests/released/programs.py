"""What users wrote against a release. `record.py` stores what that release answered, and the tests ask again.

Add to this file when a release adds names. Change nothing that is here.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import math
import re
import warnings

import jax
import jax.numpy as jnp
import numpy as np

import sosjax
from sosjax import Custom, Lattice, SixVertex, ThreeColouring, Trigonometric, paper
from sosjax.cli import main

POINT = ([0.6, 0.7, 0.8], 0, 0.35, 1.5)
SMALL = ([0.6, 0.8 + 0.1j], [0, 0.1], 0.35, 1.5)
FLAT = Lattice(top=[0, 1, 0, 1], bottom=[0, 1, 0, 1], left=[0, 1, 0], right=[1, 0, 1])

_SOS = {"lambda": 0.7, "gamma": 0.35, "theta": 1.5}
STUDIES = {
    "sweep": _SOS
    | {"title": "A grid", "lambda": {"start": 0.6, "stop": 0.8}, "gradient": True, "susceptibilities": True}
    | {"method": "determinant", "sweep": {"theta": [1, "0.5+0.2i", -0.7], "size": [2, 3], "mu_2": [0.1, 0.2]}},
    "six-vertex": {"model": "six-vertex", "size": 3, "a": 1, "b": 2, "gradient": True, "sweep": {"c": [0.5, 1, 3]}},
    "colourings": {"model": "three-colouring", "size": 3, "t0": 2, "t1": 1, "t2": 0.5, "observables": True},
    "digits": _SOS | {"size": 3, "gamma": "i*pi/3", "digits": 30},
    "limit": _SOS | {"method": "determinant", "extrapolate": True, "sweep": {"size": {"start": 4, "stop": 9}}},
    "search": {"size": 2, "lambda": "0.4i", "gamma": "i*pi/3", "theta": "inf", "method": "determinant"}
    | {"optimise": {"find": "minimum", "over": {"lambda": ["0.1i", "1.5i"]}}},
    "unfinished": _SOS | {"size": 3, "sweep": {"theta": {"start": 1, "stop": 2, "num": 5}}},
}


def described(result):
    names = ("log_z", "free_energy", "accurate", "faces", "tolerance", "d_lam", "d_mu", "d_gamma", "d_theta")
    found = {name: getattr(result, name) for name in (*names, "derivatives", "second_derivatives")}
    return found | {"digits": result.log_z_digits and [str(part) for part in result.log_z_digits]}


def inside(found):
    return [found.face_probabilities, found.mean_height, found.height_variance, found.correlation, found.result.log_z]


def gravity(parameters, face):
    return jnp.exp(-parameters["field"] * face.top_left) + parameters["rows"][face.row] * face.column


def evaluations():
    yield described(sosjax.evaluate(*POINT))
    yield described(sosjax.evaluate(*POINT, gradient=True, susceptibilities=True, memory="4 GB", device="cpu"))
    yield described(sosjax.evaluate(lam=["0.7"] * 3, mu=0, gamma="i*pi/3", theta="1.5", digits=30))
    yield described(sosjax.evaluate([0.9j] * 3, 0, 0.7j, math.inf, method="corner", gradient=True, devices=1))
    for method in ("corner", "network", "operator", "permutations", "contour", "determinant", "mps"):
        result = sosjax.evaluate(*SMALL, method=method, tolerance=1e-8, max_bond=None, optimize=None)
        yield result.method, result.log_z


def other_models():
    lattice = Lattice.domain_wall(3)
    for model in (
        SixVertex(a=1, b=2, c=0.5),
        SixVertex(np.arange(1, 10).reshape(3, 3), 2, 0.5),
        ThreeColouring(t0=2, t1=1, t2=0.5),
        Custom(weight=gravity, parameters={"field": 0.1, "rows": np.array([0.1, 0.2, 0.3])}),
    ):
        yield described(sosjax.evaluate_model(model, lattice, gradient=True))
    yield described(sosjax.evaluate_model(Trigonometric([0.6, 0.7], 0, 0.35, 1.5), FLAT))


def observables():
    yield inside(sosjax.observables(*POINT, correlate=(1, 1)))
    yield inside(sosjax.observables([0.9j] * 3, 0, 0.7j, math.inf))
    yield inside(sosjax.model_observables(SixVertex(1, 2, 0.5), FLAT))


def pure_functions():
    yield jax.jit(jax.value_and_grad(sosjax.free_energy, (0, 3)))(jnp.array([0.6, 0.8]), 0.0, 0.35, 1.5)
    yield jax.hessian(lambda theta: sosjax.free_energy(*POINT[:3], theta, method="determinant"))(1.5)
    slopes = jax.grad(lambda model: sosjax.model_log_z(model, FLAT).real)(SixVertex(1.0, 2.0, 0.5))
    yield slopes.a, slopes.b, slopes.c


def plans_and_lattices():
    for found in (sosjax.plan(8, method="corner", gradient=True), sosjax.plan(FLAT, integrable=False)):
        yield found.fits, found.operations > 0, 0 < found.array_bytes <= found.peak_bytes <= found.available_bytes
    yield sosjax.plan(34, method="corner", complex_weights=True, memory="16 GB").fits
    for lattice in (FLAT, Lattice.domain_wall(2)):
        names = ("top", "bottom", "left", "right", "rows", "columns", "is_domain_wall", "lowest", "highest", "levels")
        yield [getattr(lattice, name) for name in names], lattice.saddle_heights, repr(lattice)
    yield len({FLAT, Lattice(FLAT.top, FLAT.bottom, FLAT.left, FLAT.right), dataclasses.replace(FLAT)})
    yield dataclasses.replace(Trigonometric(*POINT), theta=2).arrays(3, 3)
    yield sosjax.count_alternating_sign_matrices(7, weight=2)


def paper_objects():
    yield paper.r_matrix(0.7, 0.35, 1.5), paper.bethe_state(*map(np.array, SMALL))
    for model in (SixVertex(1, 2, 3), ThreeColouring(1, 2, 3), Trigonometric([0.3, 0.4], 0, 1j * math.pi / 3, 1.5)):
        yield paper.torus_z(model, 2, 2, period=3)


def refusals():
    for change in (
        {"theta": -0.7},
        {"theta": -0.7, "method": "corner"},
        {"mu": [0, 0]},
        {"method": "corner", "digits": 30},
        {"method": "corner", "memory": "1 MB"},
        {"devices": 999},
        {"theta": -0.7 + 1e-9, "method": "corner"},
    ):
        try:
            with warnings.catch_warnings(action="error"):
                yield sosjax.evaluate(**dict(zip(("lam", "mu", "gamma", "theta"), POINT, strict=True)) | change)
        except (sosjax.SosjaxError, sosjax.AccuracyWarning) as error:
            yield [kind.__name__ for kind in type(error).__mro__]


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(list(arguments)) == 0
    return text.getvalue()


def commands():
    for flags in ("-L 3 --lam 0.7 --gamma i*pi/3 --theta 1.5", "--model six-vertex --size 3 --a 1 --b 2 --c 3"):
        entries = json.loads(printed("eval", *flags.split(), "--gradient", "--json"))
        yield {name: value for name, value in entries.items() if name not in ("method", "error")}


PROGRAMS = (
    evaluations,
    other_models,
    observables,
    pure_functions,
    plans_and_lattices,
    paper_objects,
    refusals,
    commands,
)


def kept_objects():
    """What a user may have pickled."""
    return {
        "result": sosjax.evaluate(*POINT, gradient=True),
        "observables": sosjax.observables(*POINT),
        "lattice": FLAT,
        "models": [Trigonometric(*POINT), SixVertex(1, 2, 3), ThreeColouring(1, 2, 3), Custom(max, 1.0)],
        "face": sosjax.Face(1, 2, 2, 1, 0, 0),
    }


def surface():
    """The arguments of every public name, the flags of every command, and the keys and choices of a config."""
    found = {}
    for module in (sosjax, paper):
        for name in module.__all__:
            with contextlib.suppress(TypeError, ValueError):
                found[f"{module.__name__}.{name}"] = [
                    f"{'keyword' if p.kind >= p.KEYWORD_ONLY else index} {p.name}"
                    + ("" if p.default is p.empty else f"={p.default!r}")
                    for index, p in enumerate(inspect.signature(getattr(module, name)).parameters.values())
                    if not p.name.startswith("_")
                ]
        found[module.__name__] = module.__all__
    for command in ("run", "eval", "plan", "plot", "verify", "example", "schema"):
        found[f"flags of {command}"] = sorted(set(re.findall(r"(?<!\S)--?[A-Za-z][\w-]*", printed(command, "--help"))))
    schema = json.loads(printed("schema"))
    found["keys"] = list(schema["properties"])
    found["axes"] = list(schema["definitions"]["sweep"]["properties"])
    found["examples"] = [line.split()[0] for line in printed("example").splitlines()]
    return found | {
        f"choices of {key}": entry["enum"] for key, entry in schema["properties"].items() if "enum" in entry
    }


def plain(value):
    """As JSON. An array keeps its shape, and whether it is complex."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if value is None or isinstance(value, str):
        return value
    array = np.asarray(value)
    return {"re": array.real.tolist(), "im": array.imag.tolist()} if np.iscomplexobj(array) else array.tolist()
