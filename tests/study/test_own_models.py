"""A user's model in a study."""

import json
import runpy
import subprocess
import sys
import threading

import distributed
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr

import sosjax
from sosjax import DamageWarning, InputError, Model, load, parameter, run
from sosjax.cli import main
from sosjax.models import MODELS
from tests.reference import domain_wall_configurations
from tests.study.support import meaning, points_of_each_run, written

FILE = """\
import jax.numpy as jnp
import sosjax

OTHERS = 1.0


class Corners(sosjax.Model):
    name = "corners"
    x: float = sosjax.parameter("The weight of a -1")

    def face_weights(self, face):
        return jnp.where(face.kind == 5, self.x, OTHERS)
"""
CONFIG = {"model": "corners", "size": 4, "sweep": {"x": [1, 2, 3]}}
# Z = 24 + 16x + 2x² counts the 4 × 4 alternating sign matrices by their entries −1.
COUNTS = [42, 64, 90]


def define(folder, text=FILE):
    return runpy.run_path(str(written(folder, text, "m.py")))


def plain_model(weight, **parameters):
    body = {"name": "mine", "face_weights": weight, "__annotations__": dict.fromkeys(parameters, float)}
    return type("Mine", (Model,), body | parameters)


def z(dataset):
    return np.exp(dataset.log_z.values).tolist()


@pytest.mark.slow
def test_the_command_imports_it_for_workers_and_the_folder_opens_without_it(tmp_path):
    model, out = written(tmp_path, FILE, "m.py"), tmp_path / "out"
    config = written(tmp_path, json.dumps(CONFIG | {"gradient": True, "observables": True, "samples": 3}))
    command = [sys.executable, "-m", "sosjax.cli", "run", config, "--out", out, "--import", model]
    subprocess.run([*command, "--workers", "1"], check=True, capture_output=True)
    again = subprocess.run(command, check=True, capture_output=True, text=True)
    assert "3 of 3 came from an earlier run" in again.stdout

    model.unlink()
    found = load(out)
    assert z(found) == pytest.approx(COUNTS)
    np.testing.assert_allclose(found.d_x, (16 + 4 * found.x) / COUNTS)
    np.testing.assert_allclose(found.face_probabilities.sel(kind="c-").sum(["row", "column"]), found.x * found.d_x)
    assert found.heights.shape == (3, 3, 5, 5)
    assert {"derivatives", "limit_shape_3", "sample_1"} <= sosjax.figures(out).keys()
    for name in ("results.nc", "study.json", "resolved.yaml"):
        (out / name).unlink()
    with pytest.warns(DamageWarning, match="--import"):
        xr.testing.assert_identical(load(out), found)
    assert "corners" not in MODELS


@pytest.mark.parametrize(
    ("old", "new", "factor"),
    [
        ("OTHERS = 1.0", "OTHERS = 1.0  # a remark", None),
        ("= 1.0", "= 2.0", 2),
        ("self.x, OTHERS)", "self.x, 1) * 2", 2),
    ],
)
def test_edited_weights_are_computed_anew_and_no_others(tmp_path, monkeypatch, no_plots, old, new, factor):
    monkeypatch.chdir(tmp_path)
    config = CONFIG | {"size": 2}
    define(tmp_path)
    first, _ = run(config), run(config, "named")
    define(tmp_path, FILE.replace(old, new))
    for found in (run(config), run(config, "named")):
        assert z(found) == pytest.approx([2 * (factor or 1) ** 4] * 3)
        assert (found.weights_digest == first.weights_digest) == (factor is None)
    define(tmp_path)
    assert z(run(config, "named")) == pytest.approx([2] * 3)
    assert points_of_each_run(tmp_path / "named") == ([3, 3, 0] if factor else [3])


def test_an_edited_array_or_inner_function_counts_too(tmp_path, no_plots):
    table, scale = np.ones((2, 2)), [1.0]
    plain_model(lambda self, face: jax.jit(lambda w: w * scale[0])(jnp.asarray(table)[face.row, face.column]))
    found = [z(run({"model": "mine", "size": 2}, tmp_path))]
    table[1, 0] = 3
    found.append(z(run({"model": "mine", "size": 2}, tmp_path)))
    scale[0] = 2.0
    assert [*found, z(run({"model": "mine", "size": 2}, tmp_path))] == pytest.approx([2, 6, 96])


def test_parameters_that_trade_their_names_count_as_an_edit(tmp_path, no_plots):
    config, found = {"model": "mine", "size": 2, "u": 1, "v": 2}, []
    for first, second in ("uv", "vu"):
        plain_model(lambda self, _, name=first: getattr(self, name), **{first: parameter("A"), second: parameter("B")})
        found.append(z(run(config, tmp_path)))
    assert found == pytest.approx([2, 32])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Field", "other,FIELD\n7,0.5\n8,0.25\n", None),
        ("h", "h/pi\n0.5\n0.25\n", "may be in other units"),
        ("J", "j,other,more\n1,0.5,7\n2,0.25,8\n", "several columns"),
    ],
)
def test_a_file_for_a_list_is_read_by_its_heading_or_refused(tmp_path, name, text, message):
    plain_model(lambda self, face: 1.0, **{name: parameter("Any", per="row")})
    config = {"model": "mine", "size": 2, name: written(tmp_path, text, "list.csv")}
    if message is None:
        assert meaning(config)[name] == ["(0.5+0j)", "(0.25+0j)"]
    else:
        with pytest.raises(InputError, match=message):
            meaning(config)


@pytest.mark.slow
def test_a_search_finds_where_the_free_energy_is_stationary(tmp_path):
    plain_model(
        lambda self, face: jnp.where(face.kind == 5, 3 - (self.T - 0.4) ** 2, 1.0), T=parameter("A temperature")
    )
    found = run(
        {"model": "mine", "size": 3, "T": 1, "optimise": {"find": "minimum", "over": {"t": [0, 1.5]}}}, tmp_path
    )
    assert (found.optimise_outcome, float(found["T"][-1])) == ("converged", pytest.approx(0.4, abs=1e-5))
    assert z(found)[-1] == pytest.approx(9)


@pytest.mark.slow
def test_lists_keep_their_names_and_take_axes_files_and_defaults(tmp_path):
    def weight(self, face):
        return jnp.exp(self.mu * face.top_left - self.H[face.row] * face.top_left)

    plain_model(weight, H=parameter("A field", per="row"), mu=parameter("A potential", default="1/4"))
    written(tmp_path, "index,H\n1,0.1\n2,0.2\n3,0.3\n", "fields.csv")
    config = written(tmp_path, "model: Mine\nH: fields.csv\ngradient: true\nsweep: {H_2: [0.5, 0.7]}\nsize: 3\n")
    found = run(config, tmp_path / "out")
    sums = np.array(domain_wall_configurations(3))[:, :-1, :-1].sum(2)
    for value in (0.5, 0.7):
        weights = np.exp(sums @ (0.25 - np.array([0.1, value, 0.3])))
        assert z(found.sel(H_2=value)) == pytest.approx(weights.sum())
        np.testing.assert_allclose(found.d_H.sel(H_2=value), -weights @ sums / weights.sum())
    assert len(sosjax.figures(found)["derivatives"].axes) == 2


@pytest.mark.slow
def test_weights_that_are_complex_at_real_parameters_keep_their_imaginary_parts(tmp_path, no_plots):
    plain_model(lambda self, face: jnp.where(face.kind == 5, jnp.exp(1j * self.phi), 1), phi=parameter("A phase"))
    found = run({"model": "mine", "size": 3, "phi": 1, "gradient": True, "observables": True}, tmp_path)
    share = np.exp(1j) / (6 + np.exp(1j))
    assert (found.d_phi, found.face_probabilities[1, 1, 5]) == pytest.approx((1j * share, share))


@pytest.mark.slow
def test_a_cluster_gets_the_class_as_it_is_now_and_leaves_it_alone(tmp_path, no_plots):
    names = define(tmp_path)["Corners"].face_weights.__globals__
    with distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", dashboard_address=None, protocol="tcp"
    ) as cluster:
        for others in (1.0, 2.0):
            names["OTHERS"] = others
            found = run(CONFIG | {"size": 2}, tmp_path / "out", scheduler=cluster.scheduler_address)
            assert z(found) == pytest.approx([2 * others**4] * 3)


def test_eval_plan_and_schema_import_it_too(tmp_path, capsys):
    flags = ["--import", str(written(tmp_path, FILE, "m.py"))]
    assert main(["eval", "--model", "corners", "-L", "4", "--x", "2", "--json", *flags]) == 0
    assert np.exp(json.loads(capsys.readouterr().out)["log_z_re"]) == pytest.approx(64)
    assert main(["schema", *flags]) == 0
    assert "x" in json.loads(capsys.readouterr().out)["properties"]
    assert main(["plan", str(written(tmp_path, json.dumps(CONFIG))), *flags]) == 0
    assert "corner" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "there is no such file"),
        ("", "unknown model 'corners'"),
        ("import sosjax\nsosjax.nothing\n", "m.py, line 2: AttributeError"),
        ("def (\n", "SyntaxError"),
        (FILE.replace("OTHERS)", "OTHER)"), "m.py, line 12: The corners model fails at L = 4. NameError"),
        (FILE.replace("jnp.where(face.kind == 5, self.x, OTHERS)", "self.x if face.kind else 1"), "Use jnp.where"),
    ],
)
def test_a_fault_in_the_file_is_one_message(tmp_path, capsys, text, message):
    model = tmp_path / "m.py" if text is None else written(tmp_path, text, "m.py")
    config = written(tmp_path, json.dumps(CONFIG))
    assert main(["run", str(config), "--import", str(model), "--out", str(tmp_path / "out")]) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("names", [["L"], ["size"], ["error"], ["re"], ["K", "k"], ["d_x"], ["heights"], ["Memory"]])
def test_a_name_that_a_study_needs_is_refused_and_spoils_no_other_study(tmp_path, names):
    plain_model(lambda self, face: 1.0, **{name: parameter("Any") for name in names})
    with pytest.raises(InputError, match=f"has a parameter {names[-1]}, .* Rename it"):
        run({"model": "mine"}, tmp_path)
    assert main(["eval", "--model", "six-vertex", "-L", "2", "--a", "1", "--b", "1", "--c", "1"]) == 0


def test_weights_that_a_study_cannot_keep_track_of_are_refused(tmp_path):
    config, generator, lock = {"model": "mine", "size": 2}, np.random.default_rng(0), threading.Lock()
    plain_model(lambda self, face: generator.uniform())
    with pytest.raises(InputError, match="Seed any random numbers"):
        run(config, tmp_path)
    one = jax.ShapeDtypeStruct((), float)
    plain_model(lambda self, face: jax.pure_callback(lambda: 1.0, one, vmap_method="sequential"))
    with pytest.raises(InputError, match="have a callback"):
        run(config, tmp_path)
    plain_model(lambda self, face: 1.0 + lock.locked())
    with pytest.raises(InputError, match="cannot be sent to workers"):
        run(config, tmp_path, workers=1)


@pytest.mark.slow
def test_the_model_in_a_field_needs_no_import(tmp_path, no_plots):
    weights = {"a_plus": 1, "a_minus": 2, "b_plus": 3, "b_minus": 4, "c_minus": 6}
    found = run({"model": "asymmetric-six-vertex", "size": 2, "sweep": {"c_plus": [1, 5]}} | weights, tmp_path)
    assert z(found) == pytest.approx([14, 350])
