"""The keywords of the public functions: a refusal of unknown ones, and a warning for those that have no effect."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

from sosjax.evaluation.caller import warn_caller
from sosjax.methods import METHODS
from sosjax.methods.job import Job
from sosjax.methods.method import Method
from sosjax.methods.options import Options, check_choice, read_options

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def checks_keywords(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a function refuse an unknown keyword with an InputError that names the nearest one."""
    names = tuple(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        for keyword in keywords:
            if keyword not in names:
                check_choice("keyword", keyword, names[len(arguments) :])
        return function(*arguments, **keywords)

    return checked


def options_among(arguments: Mapping[str, Any]) -> Options:
    """Return the `Options` among the `locals()` of a public function. Those that it lacks keep their defaults."""
    return read_options({option.name: arguments[option.name] for option in fields(Options) if option.name in arguments})


def warn_of_idle_keywords(method: Method, job: Job) -> None:
    """Warn of each keyword that the method does not read."""
    options = job.options
    given = {"max_bond": options.max_bond is not None, "optimize": options.optimize is not None}
    for keyword, is_given in given.items():
        if is_given and keyword not in method.own_keywords(job):
            others = " or ".join(f'"{name}"' for name, other in METHODS.items() if keyword in other.keywords)
            advice = f"Leave it out, or ask for method {others}."
            warn_caller(f"{keyword} has no effect on the {method.name} method here. {advice}")
    if options.device == "gpu" and not method.compiles:
        advice = "Leave out device, or name another method."
        warn_caller(f"The {method.name} method runs on the CPU, whatever the device. {advice}")
