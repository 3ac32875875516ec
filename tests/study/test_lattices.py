"""Studies on other lattices, and of the elliptic models."""

import json

import numpy as np
import pytest

import sosjax
from sosjax import Lattice
from sosjax.study.config.reader import read_config
from sosjax.study.identity import grid_keys
from sosjax.study.points import lattice_of, settings_at
from tests.study.support import contents

ICE = {"model": "six-vertex", "a": 1, "b": 1, "c": 1}
REFLECTING = {
    "model": "reflecting-end",
    "lambda": {"start": 0.5, "stop": 0.6},
    "gamma": 0.2,
    "theta": 1.1,
    "zeta": -0.3,
}
SIDES = {"top": [0, 1, "free", 1], "bottom": "free", "left": [0, -1, None], "right": "free"}


@pytest.mark.parametrize(
    ("keys", "lattice"),
    [
        ({"size": 3, "lattice": "Reflecting"}, Lattice.reflecting(3)),
        ({"size": 5, "lattice": {"shape": "partial domain wall", "rows": "L/2"}}, Lattice.partial_domain_wall(2, 5)),
        ({"lattice": SIDES | {"bottom": None}}, Lattice([0, 1, None, 1], None, [0, -1, None], None)),
        ({"size": 4, "lattice": {"pinned": [["L/2", 2, "L+1"]]}}, Lattice.domain_wall(4, pinned={(2, 2): 5})),
        (
            {"lattice": SIDES | {"pinned": [[2, 2, 0]]}},
            Lattice([0, 1, None, 1], None, [0, -1, None], None, {(2, 2): 0}),
        ),
    ],
)
def test_a_config_describes_the_lattice_and_so_does_its_stored_form(keys, lattice):
    study = read_config(ICE | keys)
    again = read_config(json.loads(json.dumps(study.resolved())))
    assert lattice_of(settings_at(study, 0)) == lattice == lattice_of(settings_at(again, 0))
    assert grid_keys(study) == grid_keys(again) != grid_keys(read_config(ICE | {"size": lattice.columns}))


def test_naming_the_usual_lattice_changes_no_point():
    assert read_config(ICE | {"size": 3, "lattice": "domain-wall"}) == read_config(ICE | {"size": 3})


def test_the_order_of_the_pins_changes_no_point():
    pins = [[1, 1, 3], [2, 2, 3]]
    one, other = (read_config(ICE | {"size": 4, "lattice": {"pinned": each}}) for each in (pins, pins[::-1] * 2))
    assert one == other


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        (None, "reflecting", "{shape: domain-wall} there, {shape: reflecting} here"),
        ("reflecting", None, "{shape: reflecting} there, {shape: domain-wall} here"),
        ({"pinned": [[1, 1, 1]]}, {"pinned": [[1, 1, 3]]}, r".*\[1, 1, 1\].* there, .*\[1, 1, 3\].* here"),
    ],
)
def test_a_folder_refuses_another_lattice(tmp_path, first, second, named):
    sosjax.run(ICE | {"size": 2, "lattice": first}, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(sosjax.InputError, match=rf"different study: it differs in lattice \({named}\)"):
        sosjax.run(ICE | {"size": 2, "lattice": second}, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lattice": "reflect"}, "Did you mean 'reflecting'"),
        ({"lattice": "partial-domain-wall"}, "rows: L/2"),
        ({"lattice": {"shape": "partial-domain-wall", "rows": 5}}, "L = 4.*from 1 to 4"),
        ({"lattice": {"top": [0, 1]}}, "all of top"),
        ({"lattice": SIDES}, "3 columns, and the size is 4"),
        ({"lattice": SIDES | {"top": "free"}}, "no size"),
        ({"lattice": {"pinned": [1, 1, 3]}}, r"list of \[row, column, height\]"),
        ({"lattice": {"pinned": [[1, 1, 2]]}}, r"site \(1, 1\)"),
        ({"lattice": {"pinned": [[1, 1, 1], [1, 1, 3]]}}, "two heights"),
        ({"lattice": "reflecting", "extrapolate": True, "sweep": {"size": [1, 2, 3, 4, 5]}}, "only the domain-wall"),
    ],
)
def test_bad_lattices_are_refused(keys, cause):
    with pytest.raises(sosjax.InputError, match=cause):
        read_config(ICE | {"size": 4} | keys)


@pytest.mark.slow
def test_a_sweep_over_sizes_keeps_each_shape(tmp_path):
    lattice = {"shape": "partial-domain-wall", "rows": 2}
    config = {"lattice": lattice, "lambda": [0.6, 0.7], "gamma": 0.35, "theta": 1.5, "sweep": {"size": [2, 3]}}
    found = sosjax.run(config | {"gradient": True, "observables": True, "samples": 3}, tmp_path / "out")
    for size in (2, 3):
        problem = sosjax.Trigonometric([0.6, 0.7], 0, 0.35, 1.5), Lattice.partial_domain_wall(2, size)
        point, wanted = found.sel(size=size), sosjax.model_observables(*problem, gradient=True)
        assert (point.rows, point.free_energy) == (2, wanted.result.free_energy)
        assert (point.mean_height[:, : size + 1] == wanted.mean_height).all()
        assert (point.d_lam[:2] == wanted.result.d_lam).all() & np.isnan(point.d_lam[2:]).all()
        assert (
            point.heights[..., : size + 1]
            == sosjax.model_sample(*problem, count=3, seed=int(point.samples_seed)).heights
        ).all()


def test_a_sweep_of_the_reflecting_end_in_its_own_parameters(tmp_path):
    found = sosjax.run(
        REFLECTING | {"size": 2, "gradient": True, "sweep": {"nome": [0, 0.1], "lambda_2": [0.7]}}, tmp_path / "out"
    )
    wanted = sosjax.evaluate_model(
        sosjax.ReflectingEnd(["0.5", "0.7"], 0, "0.2", "1.1", "-0.3", "0.1"), Lattice.reflecting(2), gradient=True
    )
    point = found.sel(nome=0.1).squeeze()
    assert (point.log_z, point.d_zeta, point.d_nome) == (wanted.log_z, wanted.d_zeta, wanted.d_nome)
    assert point.free_energy == -wanted.log_z.real / 8
