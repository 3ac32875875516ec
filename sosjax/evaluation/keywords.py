"""The keywords of the public functions: their signatures, their way into a job, and warnings of idle ones."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypedDict, TypeVar, get_args

from sosjax.evaluation.caller import warn_caller
from sosjax.lattice.bounds import Lattice
from sosjax.methods import METHODS, method_keywords
from sosjax.methods.job import Job
from sosjax.methods.method import Method
from sosjax.methods.options import OPTIONS, Device, Options
from sosjax.quantities import quantity_settings
from sosjax.quantities.quantity import Feature
from sosjax.settings import check_choice

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


# These show an editor which settings a function takes. Their defaults, checks and meanings are declared elsewhere.
class _Keywords(TypedDict, total=False):
    method: str
    tolerance: float
    max_bond: int | None
    memory: float | str | None


class SamplingKeywords(_Keywords, total=False):
    device: Device


class PureKeywords(_Keywords, total=False):
    optimize: Any
    devices: int


class EvaluationKeywords(SamplingKeywords, PureKeywords, total=False):
    gradient: bool
    susceptibilities: bool
    digits: int | None
    points: int


def takes_settings(
    feature: Feature, **defaults: Any
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Spell out the `**settings` of a function in its signature, and refuse an unknown keyword.

    It takes those of its TypedDict, and the own keywords of every method that gives the feature.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        signature = inspect.signature(function)
        *parameters, settings = signature.parameters.values()
        types = get_args(settings.annotation)[0].__annotations__
        parameters += [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=defaults.get(name, setting.default),
                annotation=types.get(name, Any),
            )
            for name, setting in (OPTIONS | quantity_settings() | method_keywords(feature)).items()
            if name in types or name in method_keywords(feature)
        ]
        names = [each.name for each in parameters]

        @functools.wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            for keyword in keywords:
                if keyword not in names and keyword not in method_keywords(feature):
                    check_choice("keyword", keyword, tuple(names[len(arguments) :]))
            return function(*arguments, **defaults | keywords)  # type: ignore[arg-type]

        checked.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        checked.__annotations__ = {each.name: each.annotation for each in parameters} | {
            "return": signature.return_annotation
        }
        return checked

    return decorate


def job_from(lattice: Lattice, settings: Mapping[str, Any]) -> Job:
    """Return the job that these settings describe, by their names in Python. Other entries are left out."""
    own = {
        name: keyword.checked(settings[name])
        for name, keyword in method_keywords().items()
        if settings.get(name) is not None
    }
    options = Options(**{name: settings[name] for name in OPTIONS if name in settings}, own=own)
    return Job(lattice, options, {name: settings[name] for name in quantity_settings() if settings.get(name)})


def warn_of_idle_keywords(method: Method, job: Job) -> None:
    """Warn of each keyword that the method does not read."""
    for name in job.options.own:
        if (keyword := method_keywords()[name]) not in method.own_keywords(job):
            others = " or ".join(f'"{other.name}"' for other in METHODS.values() if keyword in other.keywords)
            advice = f"Leave it out, or ask for method {others}."
            warn_caller(f"{name} has no effect on the {method.name} method here. {advice}")
    if job.options.device == "gpu" and not method.compiles:
        advice = "Leave out device, or name another method."
        warn_caller(f"The {method.name} method runs on the CPU, whatever the device. {advice}")
