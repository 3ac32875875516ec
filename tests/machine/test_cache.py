"""The compilation cache, which holds for a whole process."""

import os
import subprocess
import sys

import jax
import pytest

from sosjax.errors import InputError
from sosjax.machine.cache import use_compilation_cache

COMMAND = "-m sosjax.cli eval -L 2 --lambda 0.7 --gamma 0.3 --theta 1.5 --method network"
LIBRARY = """
import jax, sosjax
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
print(sosjax.evaluate([0.7] * 2, 0, 0.3, 1.5, method="network").log_z, any("cache_hits" in e for e in events))
"""


def python(arguments, home, **variables):
    usual = {name: value for name, value in os.environ.items() if name != "SOSJAX_CACHE"}
    variables = usual | {"XDG_CACHE_HOME": str(home)} | variables
    done = subprocess.run([sys.executable, *arguments], env=variables, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.slow
def test_the_command_fills_the_cache_and_a_library_call_uses_it_only_on_request(tmp_path):
    value, was_found = python(["-c", LIBRARY], tmp_path).split()
    assert (was_found, list(tmp_path.iterdir())) == ("False", [])
    printed = python(COMMAND.split(), tmp_path)
    assert python(["-c", LIBRARY], tmp_path, SOSJAX_CACHE=str(tmp_path / "sosjax")).split() == [value, "True"]

    for entry in tmp_path.rglob("*-cache"):
        entry.write_bytes(entry.read_bytes()[:-40])
    assert python(COMMAND.split(), tmp_path) == printed
    assert python(COMMAND.split(), tmp_path, SOSJAX_CACHE=str(entry / "inside a file")) == printed


def test_the_cache_that_the_host_has_chosen_stands(tmp_path, monkeypatch):
    monkeypatch.setenv("SOSJAX_CACHE", str(tmp_path))
    monkeypatch.setattr(type(jax.config), "values", {"jax_compilation_cache_dir": "the host's"})
    monkeypatch.setattr(jax.config, "update", lambda *_: pytest.fail("A setting was changed."))
    use_compilation_cache()
    monkeypatch.undo()


@pytest.mark.parametrize("limit", ["2 GB", "-1", "nan"])
def test_a_limit_that_is_no_number_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setenv("SOSJAX_CACHE", str(tmp_path))
    monkeypatch.setenv("SOSJAX_CACHE_MB", limit)
    monkeypatch.setattr(type(jax.config), "values", {"jax_compilation_cache_dir": None})
    with pytest.raises(InputError, match="SOSJAX_CACHE_MB must be"):
        use_compilation_cache()
