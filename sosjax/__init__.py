"""The partition function of the trigonometric SOS model with domain wall boundaries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sosjax.errors import (
    AccuracyError,
    AccuracyWarning,
    DamageWarning,
    InputError,
    MemoryLimitError,
    MethodError,
    PoleError,
    SosjaxError,
    UnfinishedWarning,
)
from sosjax.evaluation.boundary import BoundaryProbabilities, boundary_probabilities
from sosjax.evaluation.evaluate import evaluate, evaluate_model
from sosjax.evaluation.observables import Observables, model_observables, observables
from sosjax.evaluation.plan import Plan, plan
from sosjax.evaluation.pure import free_energy, log_z, log_z_error, model_free_energy, model_log_z, model_log_z_error
from sosjax.evaluation.result import Result
from sosjax.evaluation.samples import Samples, model_sample, sample
from sosjax.formulas.determinant import count_alternating_sign_matrices
from sosjax.lattice.bounds import Lattice
from sosjax.lattice.faces import Face
from sosjax.models.asymmetric_six_vertex import AsymmetricSixVertex
from sosjax.models.custom import Custom
from sosjax.models.elliptic import Elliptic
from sosjax.models.model import Model
from sosjax.models.parameter import parameter
from sosjax.models.reflecting_end import ReflectingEnd
from sosjax.models.six_vertex import SixVertex
from sosjax.models.three_colouring import ThreeColouring
from sosjax.models.trigonometric import Trigonometric
from sosjax.version import __version__ as __version__

if TYPE_CHECKING:
    from sosjax import paper
    from sosjax import verify as verify
    from sosjax.study import figures, load, run

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "AsymmetricSixVertex",
    "BoundaryProbabilities",
    "Custom",
    "DamageWarning",
    "Elliptic",
    "Face",
    "InputError",
    "Lattice",
    "MemoryLimitError",
    "MethodError",
    "Model",
    "Observables",
    "Plan",
    "PoleError",
    "ReflectingEnd",
    "Result",
    "Samples",
    "SixVertex",
    "SosjaxError",
    "ThreeColouring",
    "Trigonometric",
    "UnfinishedWarning",
    "boundary_probabilities",
    "count_alternating_sign_matrices",
    "evaluate",
    "evaluate_model",
    "figures",
    "free_energy",
    "load",
    "log_z",
    "log_z_error",
    "model_free_energy",
    "model_log_z",
    "model_log_z_error",
    "model_observables",
    "model_sample",
    "observables",
    "paper",
    "parameter",
    "plan",
    "run",
    "sample",
]


def __getattr__(name: str) -> Any:
    """Load these on first use, so that `import sosjax` stays light."""
    if name in ("figures", "load", "run"):
        return getattr(import_module("sosjax.study"), name)
    if name in ("paper", "verify"):
        return import_module(f"sosjax.{name}")
    raise AttributeError(f"module 'sosjax' has no attribute {name!r}")
