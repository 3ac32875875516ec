"""The scripts on a node that has the packages and no index."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jax
import pytest

from scripts.benchmarks import gpu
from tests.manual import ROOT


@pytest.fixture
def checkout(tmp_path):
    """Runs a script in a copy with no .venv, where this Python is python3."""
    for name in ("scripts", "sosjax"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PIP_NO_INDEX": "1", "PYTHONPATH": ""}
    return lambda *command: subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_the_gpu_benchmark_needs_no_venv_and_says_that_there_is_no_gpu(checkout, tmp_path):
    done = checkout("scripts/benchmark", "gpu")
    assert (done.returncode, done.stderr) == (0, "")
    assert "JAX finds no GPU here" in done.stdout
    assert not (tmp_path / ".venv").exists()


def test_a_failed_install_names_what_this_python_lacks(checkout, tmp_path):
    project = tmp_path / "pyproject.toml"
    project.write_text(project.read_text().replace('"numpy>=', '"numpy>=99', 1))
    (tmp_path / ".venv.lock").mkdir()
    done = checkout("scripts/sosjax", "--version")
    assert done.returncode == 1
    assert "has numpy>=99" in done.stderr


@pytest.mark.slow
def test_the_comparison_goes_on_past_a_case_that_fails(capsys):
    cases = [gpu.Case(method, 4, 0.7, 0.35, 1.5, {"method": method}) for method in ("unknown", "determinant")]
    gpu.compare(cases, "cpu")
    *_, failed, served = capsys.readouterr().out.strip().splitlines()
    assert "Unknown method" in failed
    assert served.endswith("| 0.0e+00 |")


def test_the_comparison_keeps_to_its_time(capsys):
    gpu.compare(gpu.CASES, "cpu", seconds=0)
    assert capsys.readouterr().out.count("| no time left |") == 2 * len(gpu.CASES)


def test_a_cuda_extra_cannot_end_in_a_cpu_build():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for name in ("cuda", "cuda12"):
        assert any("-plugin" in requirement for requirement in extras[name])
