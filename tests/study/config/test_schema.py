import json

import jsonschema
import pytest
from ruamel.yaml import YAML

from sosjax.cli.examples import shipped_configs
from sosjax.models import MODELS
from sosjax.study.config.keys import config_keys
from sosjax.study.config.schema import config_schema
from tests.study.support import POINT, ROOT


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs/config.schema.json").read_text())
    assert published == config_schema(), "Run: sosjax schema > docs/config.schema.json"


def test_the_shipped_configs_fit_the_schema():
    jsonschema.Draft7Validator.check_schema(config_schema())
    validator = jsonschema.Draft7Validator(config_schema())
    for path in shipped_configs().values():
        assert list(validator.iter_errors(YAML(typ="safe").load(path))) == []


@pytest.mark.parametrize(
    "mistake",
    [{"tehta": 1}, {"size": 0}, {"method": "guess"}, {"sweep": {"theta": {"start": 1}}}, {"optimise": {}}],
)
def test_the_schema_catches_mistakes(mistake):
    assert not jsonschema.Draft7Validator(config_schema()).is_valid(POINT | mistake)


def test_the_schema_knows_the_other_spellings():
    validator = jsonschema.Draft7Validator(config_schema())
    search = {"find": "minimum", "over": {"γ": [0, 1], "mu_2": [0, "1i"]}}
    assert validator.is_valid({"L": 3, "λ": [1, "2i"], "sweep": {"θ": [1, 2], "L": 4}, "optimize": search})
    assert not validator.is_valid({"sweep": {"L": [0]}})


def test_the_manual_has_every_key():
    page = (ROOT / "docs/config.md").read_text(encoding="utf-8")
    assert [key for key in config_keys(*MODELS.values()) if f"`{key}`" not in page] == []
