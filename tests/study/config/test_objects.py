import itertools
from array import array
from collections import ChainMap, UserList, deque
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from omegaconf import OmegaConf

from sosjax.errors import InputError
from sosjax.study.config.reader import read_config
from tests.study.config.support import numbers
from tests.study.support import POINT, meaning, written

VALUES = [0.5, -0.75, 2.0]
CONFIG = POINT | {"lambda": VALUES, "sweep": {"theta": VALUES}}
SEQUENCES = {
    "deque": deque,
    "UserList": UserList,
    "array": lambda v: array("f", v),
    "generator": lambda v: (x for x in v),
    "keys": lambda v: dict.fromkeys(v).keys(),
    "to_dict": lambda v: dict(enumerate(v)),
    "column": lambda v: np.array(v)[:, None],
    "jax": jnp.array,
    "list of jax": lambda v: list(jnp.array(v)),
    "Series": lambda v: pd.Series(v, index=[7, 5, 3]),
    "Index": pd.Index,
    "DataFrame": pd.DataFrame,
    "DataArray": xr.DataArray,
    "list of DataArray": lambda v: list(xr.DataArray(v)),
    "ListConfig": OmegaConf.create,
    "text": str,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", SEQUENCES.values(), ids=SEQUENCES)
def test_any_sequence_is_a_list(kind):
    study = read_config(POINT | {"lambda": kind(VALUES), "sweep": {"theta": kind(VALUES)}}, {"mu": kind(VALUES)})
    assert numbers(study.settings["lambda"]) == numbers(study.settings["mu"]) == numbers(study.axes["theta"]) == VALUES


@pytest.mark.parametrize("kind", [MappingProxyType, ChainMap, OmegaConf.create])
def test_any_mapping_is_a_config_or_its_overrides(kind):
    assert meaning(kind(CONFIG)) == meaning(CONFIG)
    assert meaning(POINT, kind({"lambda": VALUES, "sweep.theta": VALUES})) == meaning(CONFIG)


def test_omegaconf_resolves_its_interpolations():
    config = OmegaConf.create(CONFIG | {"lambda": [0.5, -0.75, "${size}"], "sweep": {"theta": "${lambda}"}})
    study = read_config(config, OmegaConf.create(["gamma=2"]))
    assert numbers(study.axes["theta"]) == [0.5, -0.75, 3]
    assert complex(study.settings["gamma"]) == 2


@pytest.mark.parametrize("value", ["???", "${nowhere}", [1, "???", 3], [1, "${nowhere}", 3]], ids=str)
def test_a_value_that_omegaconf_lacks_is_refused_with_its_key(value):
    with pytest.raises(InputError, match=r"config\['mu'\]: OmegaConf cannot give"):
        read_config(OmegaConf.create(POINT | {"mu": value}))
    with pytest.raises(InputError, match=r"overrides\['mu'\]: OmegaConf cannot give"):
        read_config(POINT, OmegaConf.create({"mu": value}))


def test_a_dataframe_gives_the_column_of_the_key():
    table = pd.DataFrame({"mu": [1, 2, 3], "lambda": VALUES})
    settings = read_config(POINT | {"lambda": table, "mu": table}).settings
    assert (numbers(settings["lambda"]), numbers(settings["mu"])) == (VALUES, [1, 2, 3])


def test_a_dataframe_pairs_real_and_imaginary_parts():
    table = pd.DataFrame({"lambda": VALUES, "Im lambda": [1, 2, 3]})
    assert numbers(read_config(POINT | {"lambda": table}).settings["lambda"]) == [0.5 + 1j, -0.75 + 2j, 2 + 3j]
    with pytest.raises(InputError, match="imaginary parts"):
        read_config(POINT | {"lambda": table[["Im lambda"]]})


@pytest.mark.parametrize("kind", [np.asarray, lambda records: records.view(np.recarray)])
def test_a_structured_array_gives_the_field_of_the_key(kind):
    records = kind(np.array(list(enumerate(VALUES)), dtype=[("mu", "f8"), ("lambda", "f8")]))
    study = read_config(POINT | {"mu": records, "sweep": {"lambda": records}})
    assert (numbers(study.axes["lambda"]), numbers(study.settings["mu"])) == (VALUES, [0, 1, 2])


@pytest.mark.parametrize("kind", [pd.Series, xr.DataArray])
def test_an_array_named_for_another_parameter_is_refused(kind):
    named = kind(VALUES, name="mu")
    assert numbers(read_config(POINT | {"mu": named}).settings["mu"]) == VALUES
    for config, overrides in [({"lambda": named}, {}), ({}, {"sweep.lambda": named})]:
        with pytest.raises(InputError, match=r"named mu, not lambda.*\.values"):
            read_config(POINT | config, overrides)


def test_a_path_names_a_file(tmp_path):
    assert numbers(read_config(POINT | {"mu": written(tmp_path, "1 2 3", "mu.out")}).settings["mu"]) == [1, 2, 3]


def test_rows_of_an_array_are_the_points_of_a_sweep_of_lambda():
    axis = read_config(POINT | {"sweep": {"lambda": np.array([VALUES, VALUES[::-1]])}}).axes["lambda"]
    assert list(map(numbers, axis)) == [VALUES, VALUES[::-1]]


def test_no_number_loses_precision():
    single, long = np.float32(0.1), np.longdouble(1) / 3
    given = [single, long, 2**70 + 1, Fraction(1, 3), Decimal("0." + "7" * 40)]
    read = [number.text for number in read_config(POINT | {"size": 5, "mu": deque(given)}).settings["mu"]]
    assert (float(read[0]), np.longdouble(read[1])) == (float(single), long)
    assert list(map(Fraction, read[2:])) == given[2:]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({0.5, 0.6, 0.7}, "no order"),
        (np.ma.array(VALUES, mask=[0, 1, 0]), "no value"),
        (pd.Series([1, None, 3], dtype="Int64"), "not a number"),
        (pd.DataFrame({"theta": VALUES}), "heading for theta"),
        (pd.DataFrame({"mu (deg)": VALUES}), "other units"),
        (pd.Series(VALUES, name="mu/pi"), "other units"),
        (pd.Series(VALUES, index=[0, 1, "Total"]), "summary"),
        (np.ones((3, 2)), "several rows and columns"),
        (b"123", "not a number"),
        (10**5000, "past the float64 range"),
        (itertools.count(), "limit of 50,000"),
        (np.broadcast_to(1.0, 10**12), "limit of 50,000"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_objects_that_are_no_list_of_numbers_are_refused(value, cause):
    with pytest.raises(InputError, match=rf"config\['mu'\].*{cause}"):
        read_config(POINT | {"mu": value})


def test_overrides_of_another_kind_are_refused():
    with pytest.raises(InputError, match="give a mapping"):
        read_config(POINT, [("size", 3)])
