"""A new method and a new model each take one file, and all the rest follows."""

import json
import runpy
from pathlib import Path
from unittest.mock import patch

import jsonschema
import numpy as np
import pytest

import sosjax
from sosjax import InputError, Lattice, MethodError, SixVertex
from sosjax.cli import main
from sosjax.methods import METHODS
from sosjax.models import MODELS
from sosjax.study.config.schema import config_schema
from sosjax.verify import agreement
from sosjax.verify.sample import Sample
from tests.reference import domain_wall_configurations, enumerated_log_z
from tests.study.support import ROOT, written

TOYS = sorted((Path(__file__).parent / "toys").glob("*.py"))
CONFIG = "model: gravity\ngamma: [0.1, 0.5, -0.3]\n"


@pytest.fixture(autouse=True)
def toys():
    with patch.dict(METHODS), patch.dict(MODELS):
        for toy in TOYS:
            runpy.run_path(str(toy))
        yield


def exact(gamma, ground):
    """log Z and its derivatives in each γ."""
    pulled = (np.array(domain_wall_configurations(3))[:, :-1, :-1] - ground).sum(2)
    weights = np.exp(-pulled @ gamma)
    return np.log(weights.sum()), -weights @ pulled / weights.sum()


@pytest.mark.slow
def test_both_run_from_a_config(tmp_path):
    sweep = "sweep: {method: [enumeration, corner, auto], gamma_2: [0.5, 0.7]}"
    results = sosjax.run(written(tmp_path, CONFIG + sweep), tmp_path / "out")
    assert results.method_used.values[:, 0].tolist() == ["enumeration", "corner", "enumeration"]
    expected = [exact([0.1, gamma_2, -0.3], 2)[0] for gamma_2 in (0.5, 0.7)]
    np.testing.assert_allclose(results.log_z, [expected] * 3, rtol=1e-13)


def test_the_model_gets_flags_and_derivatives(capsys):
    assert (
        main(["eval", "--model", "gravity", "--gamma", "[0.1, 0.5, -0.3]", "--ground", "1", "--gradient", "--json"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    log_z, slopes = exact([0.1, 0.5, -0.3], 1)
    assert [found["log_z_re"], *found["d_gamma_re"], found["d_ground_re"]] == pytest.approx([log_z, *slopes, 0.9])


def test_two_models_each_have_their_own_gamma(tmp_path):
    paper = {"size": 2, "lambda": 0.7, "gamma": 0.35, "theta": 1.5}
    assert complex(sosjax.run(paper, tmp_path).log_z) == pytest.approx(enumerated_log_z([0.7] * 2, [0, 0], 0.35, 1.5))
    with pytest.raises(InputError, match="gamma takes one value"):
        sosjax.run(paper | {"gamma": [0.1, 0.2]})
    with pytest.raises(InputError, match="ground belongs to the gravity model"):
        sosjax.run(paper | {"ground": 1})
    owners = "trigonometric or elliptic or reflecting-end or gravity"
    with pytest.raises(InputError, match=f"gamma belongs to the {owners} model"):
        sosjax.run({"model": "six-vertex", "gamma": 1})


@pytest.mark.slow
def test_the_schema_the_advice_and_verify_follow():
    jsonschema.validate({"model": "gravity", "method": "enumeration", "gamma": [1, 2], "ground": 3}, config_schema())
    with pytest.raises(MethodError, match=r'no formula.*Use method "enumeration" or'):
        sosjax.evaluate_model(SixVertex(1, 1, 1), Lattice.domain_wall(2), method="contour")
    with pytest.raises(MethodError, match=r'has no derivatives\. Use method "determinant"'):
        sosjax.evaluate([0.7], 0, 0.35, 1.5, method="enumeration", gradient=True)
    assert METHODS["enumeration"] in agreement.compared_methods()
    assert agreement.compare("enumeration", Sample.drawn(2, 0), 1e-9).holds


@pytest.mark.parametrize("toy", TOYS, ids=lambda toy: toy.stem)
def test_a_name_is_taken_once_and_the_manual_shows_the_file(toy):
    with pytest.raises(ValueError, match="already"):
        runpy.run_path(str(toy))
    text = toy.read_text()
    assert text[text.index("@register") :] in (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
