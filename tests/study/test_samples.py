import warnings

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import sosjax
from sosjax.cli.planning import plans
from sosjax.errors import AccuracyWarning, DamageWarning, MethodError, UnfinishedWarning
from sosjax.study import load, run
from sosjax.study.config.reader import read_config
from sosjax.study.identity import grid_keys, seed_of
from sosjax.study.plots import pictures
from sosjax.study.retrying import better
from sosjax.study.runner import completed
from sosjax.study.storage.pictures import pictures_in
from sosjax.study.summary import describe
from tests.study.support import POINT, assert_same_results, csv_rows, interrupt, points_of_each_run

pytestmark = pytest.mark.usefixtures("no_plots")

ICE = {"model": "six-vertex", "size": 4, "a": 1, "b": 1, "c": 1, "method": "determinant", "samples": 6}
COLOURINGS = {"model": "three-colouring", "size": 128, "t0": 1, "t1": 2, "t2": 1, "samples": 1}


def drawn_again(point, c, **options):
    model, lattice = sosjax.SixVertex(1, 1, c), sosjax.Lattice.domain_wall(int(point["size"]))
    return sosjax.model_sample(model, lattice, count=point.sizes["sample"], seed=int(point.samples_seed), **options)


def summary(config, folder):
    with completed(read_config(config), folder, False, None, None) as (results, _):
        return describe(results)


def seed(**changes):
    settings = read_config(POINT | {"samples": 1} | changes).settings
    return seed_of(settings, settings["samples"].seed)


@pytest.mark.slow
def test_the_stored_seed_gives_the_stored_heights(tmp_path):
    results = run(ICE | {"sweep": {"size": [4, 3], "c": [1, 2]}}, tmp_path)
    assert results.heights.dims == ("size", "c", "sample", "site_row", "site_column")
    np.testing.assert_allclose(results.log_z.sel(c=1), np.log([42, 7]))
    for size in (4, 3):
        for c in (1, 2):
            point = results.sel(size=size, c=c)
            again = drawn_again(point, c)
            np.testing.assert_array_equal(point.heights[:, : size + 1, : size + 1], again.heights)
            assert (point.samples_error, point.heights.count()) == (again.error, again.heights.size)
    seeds = results.samples_seed.values.ravel().tolist()
    assert len(set(seeds)) == 4
    assert [int(row["samples_seed"]) for row in csv_rows(tmp_path)] == seeds


def test_a_seed_follows_from_the_point_alone():
    same = [{"theta": "3/2"}, {"samples": 9}, {"gradient": True}, {"memory": "1 GB"}, {"lambda": [0.7] * 3}]
    assert {seed(**change) for change in same} == {seed()} == {213684711543361}
    others = [{}, {"theta": 2}, {"size": 4}, {"max_bond": 4}, {"method": "auto"}, {"samples": {"count": 1, "seed": 1}}]
    assert len({seed(**change) for change in others}) == len(others)


def test_each_part_of_the_request_counts_towards_the_key():
    requests = [None, 1, 2, {"count": 1, "seed": 1}, {"count": 1, "tolerance": 0.1}, {"count": 1, "seed": 0}]
    keys = [grid_keys(read_config(POINT | {"samples": request})).tobytes() for request in requests]
    assert (len(set(keys)), keys[-1]) == (5, keys[1])


def test_a_stopped_and_extended_sweep_has_the_samples_of_an_unbroken_one(tmp_path, monkeypatch):
    whole, pieced = tmp_path / "whole", tmp_path / "pieced"
    config = ICE | {"sweep": {"c": [1, 1.5, 2]}}
    run(config, whole)
    interrupt(ICE | {"sweep": {"c": [2, 1]}}, pieced, monkeypatch, batches=1)
    with pytest.warns(UnfinishedWarning):
        pending = load(pieced).sel(c=1)
    assert (pending.samples_seed, pending.heights.count()) == (-1, 0)
    run(config, pieced)
    assert points_of_each_run(pieced) == [1, 2]
    assert_same_results(whole, pieced)
    (pieced / "results.nc").unlink()
    with pytest.warns(DamageWarning):
        assert_same_results(whole, pieced)


@pytest.mark.slow
def test_a_worker_draws_the_same_samples(tmp_path):
    pytest.importorskip("distributed")
    point = run(ICE, tmp_path, workers=1)
    np.testing.assert_array_equal(point.heights, drawn_again(point, 1).heights)


def test_weights_that_are_no_probabilities_refuse_the_point(tmp_path):
    config = ICE | {"sweep": {"c": [1, "1+i"]}}
    assert "unsupported: The samples cannot be drawn. The weights are no probabilities" in summary(config, tmp_path)
    results = load(tmp_path)
    assert results.status.values.tolist() == ["ok", "unsupported"]
    assert results.accurate.values.tolist() == [True, False]
    assert [name for name, _ in pictures(results)] == ["free_energy", "sample_1"]
    with pytest.raises(MethodError, match="no probabilities"):
        run(ICE | {"c": "1+i"}, tmp_path / "alone")


def test_inaccurate_samples_make_the_point_inaccurate(tmp_path):
    config = ICE | {"samples": {"count": 6, "tolerance": 1e-30}}
    with pytest.warns(AccuracyWarning, match=r"The error of the samples may be .*samples\.tolerance is 1\.0e-30"):
        point = run(config, tmp_path)
    assert (point.status, point.accurate, point.error < 1e-12) == ("ok", False, True)
    assert "ok, INACCURATE" in summary(config, tmp_path)
    [(_, figure)] = pictures(point)
    assert "INACCURATE" in figure.get_suptitle()


@pytest.mark.slow
def test_max_bond_limits_the_samples_and_is_not_called_idle(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        point = run(ICE | {"max_bond": 1, "samples": {"count": 6, "tolerance": 0.5}}, tmp_path)
    limited, free = (drawn_again(point, 1, tolerance=0.5, max_bond=bond).error for bond in (1, None))
    assert point.samples_error == limited > free


def test_another_try_keeps_the_better_samples():
    poor, fair = ({"status": "ok", "accurate": False, "error": 1e-15, "samples_error": error} for error in (0.5, 0.1))
    assert better(poor, fair) is better(fair, poor) is fair


def test_nobody_waits_for_log_z_at_a_tolerance_that_they_did_not_choose(tmp_path):
    with pytest.raises(MethodError, match="Add 'tolerance: 1e-2'"):
        run(COLOURINGS, tmp_path)
    options = {"complex_weights": False, "points": None, "has_values": True}
    with pytest.raises(MethodError, match="Add 'tolerance: 1e-2'"):
        list(plans(read_config(COLOURINGS), **options))
    plan, caveat = plans(read_config(COLOURINGS | {"tolerance": 1e-2}), **options)
    assert plan.split()[:2] == ["method", "mps"]
    assert caveat.startswith("This leaves out the time and the memory of the samples")


def test_the_picture_shows_the_first_sample(tmp_path):
    results = run(ICE | {"sweep": {"c": [1, "sqrt(2)"]}}, tmp_path)
    figures = dict(pictures(results))
    ice, free = (figures[name].axes[0] for name in ("sample_1", "sample_2"))
    np.testing.assert_array_equal(ice.images[0].get_array(), drawn_again(results.sel(c=1), 1).kinds[0])
    np.testing.assert_allclose(np.hypot(*(free.patches[0].get_xy() - 2).T), 2, atol=1e-4)
    # At the ice point each arc is one of an ellipse.
    x, y = 0.5 - np.abs(ice.patches[0].get_xy().T / 4 - 0.5)
    np.testing.assert_allclose((2 * x - 1) ** 2 + (2 * y - 1) ** 2 - 4 * x * y, 1, atol=1e-4)
    greys = np.sort([np.dot(to_rgb(colour), (0.299, 0.587, 0.114)) for colour in ice.images[0].cmap.colors])
    assert np.diff(greys).min() > 0.1
    (tmp_path / "sample_2.png").touch()
    assert pictures_in(tmp_path) == [tmp_path / "sample_2.png"]


def test_samples_that_cannot_fit_are_refused_before_log_z_is_computed(tmp_path, monkeypatch):
    monkeypatch.setattr("sosjax.study.workers.compute.solve", lambda models, *_, **__: [1 / 0 for _ in models])
    with pytest.raises(sosjax.MemoryLimitError, match="samples cannot be drawn"):
        sosjax.run({"size": 4096, "lambda": 0.7, "gamma": 0.35, "theta": 1.5, "samples": 1, "memory": "9 GB"}, tmp_path)
