"""Every public name has a docstring of its own that ends in an example, and the example runs."""

import doctest
import inspect
from functools import cached_property
from operator import attrgetter

import pytest

import sosjax


def public_members(owner, kinds):
    members = inspect.getmembers_static(owner, lambda member: isinstance(member, kinds))
    return [f"{owner.__name__}.{name}" for name, _ in members if not name.startswith("_")]


NAMES = [
    *sosjax.__all__,
    *(f"paper.{name}" for name in sosjax.paper.__all__),
    *(f"verify.{name}" for name in sosjax.verify.__all__),
    *public_members(sosjax.Lattice, classmethod | staticmethod),
]
PROPERTIES = [
    name
    for owner in (sosjax.Result, sosjax.Observables, sosjax.Samples, sosjax.Plan, sosjax.Lattice)
    for name in public_members(owner, property | cached_property)
]


def docstring(name):
    """Unlike `inspect.getdoc`, this does not fall back on a base class."""
    return inspect.cleandoc(attrgetter(name)(sosjax).__doc__ or "")


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_explains_and_ends_in_an_example(name):
    explanation, *rest = doctest.DocTestParser().parse(docstring(name))
    assert explanation.strip(), f"sosjax.{name} needs a docstring that starts with what it is."
    assert rest, f"The docstring of sosjax.{name} needs an example."
    assert not rest[-1].strip(), f"The docstring of sosjax.{name} must end in its example."


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(docstring(name), {"sosjax": sosjax}, f"sosjax.{name}", None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert outcome.attempted, f"No example of sosjax.{name} ran."
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", PROPERTIES)
def test_the_property_has_a_docstring(name):
    assert docstring(name)
