import jsonschema
import pytest

from sosjax.errors import InputError
from sosjax.quantities.samples import SampleRequest
from sosjax.study.config.reader import read_config
from sosjax.study.config.schema import config_schema
from sosjax.study.storage.fingerprints import resolved_yaml
from tests.study.support import POINT, POINT_TEXT, written


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10", (10, 0, 1e-2)),
        ("1e3", (1000, 0, 1e-2)),
        ("{count: 2, seed: 0}", (2, 0, 1e-2)),
        ("\n  Count: 2\n  seed: 999999999999999\n  tolerance: 1e-5", (2, 10**15 - 1, 1e-5)),
    ],
)
def test_samples_are_read_and_written_again(tmp_path, text, expected):
    study = read_config(written(tmp_path, f"{POINT_TEXT}samples: {text}\n"))
    assert (study.settings["samples"], study.settings["tolerance"]) == (SampleRequest(*expected), 1e-9)
    assert read_config(written(tmp_path, resolved_yaml(study))).settings["samples"] == SampleRequest(*expected)


def test_an_override_reaches_into_a_bare_count():
    config = POINT | {"samples": 10}
    assert read_config(config, ["samples.seed=3"]).settings["samples"] == SampleRequest(10, 3)
    assert read_config(config, ["samples.count=3"]).settings["samples"] == SampleRequest(3)
    assert "samples" not in read_config(config, ["samples=null"]).settings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": True}, "takes one count. Write 'samples: 10'"),
        ({"samples": [1, 2]}, "takes one count"),
        ({"samples": 0}, "For none, remove the key"),
        ({"samples": 2.5}, "samples must be a whole number from 1"),
        ({"samples": "2*L"}, "cannot depend on L"),
        ({"samples": {"seed": 1}}, "samples lacks count"),
        ({"samples": {"count": 1, "sead": 1}}, "Did you mean 'seed'"),
        ({"samples": {"count": 1, "seed": -1}}, "samples.seed must be a whole number from 0"),
        ({"samples": {"count": 1, "seed": 2**53 + 1}}, "samples.seed must be a whole number from 0"),
        ({"samples": {"count": 1, "seed": [1, 2]}}, "cannot be swept"),
        ({"samples": {"count": 1, "tolerance": 0}}, "samples.tolerance must be a positive number"),
        ({"samples": 5001, "sweep": {"size": [3, 99]}}, "at most 5,000 samples for a point at L = 99"),
        ({"samples": 1, "optimise": {"find": "minimum", "over": {"theta": [1, 2]}}}, "Search first"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        read_config(POINT | changes)


def test_the_schema_knows_both_forms():
    validator = jsonschema.Draft7Validator(config_schema())
    forms = [3, {"count": 3, "seed": 0, "tolerance": 1e-3}, 0, {"seed": 1}, {"count": 3, "seed": -1}]
    assert [validator.is_valid(POINT | {"samples": form}) for form in forms] == [True, True, False, False, False]
