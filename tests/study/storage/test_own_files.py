"""What the user has written or edited in a folder is never lost, and the table means what the dataset does."""

import codecs
import csv
import io
import math
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from PIL import Image, PngImagePlugin

from sosjax import DamageWarning, SosjaxError, run
from sosjax.cli import main
from tests.study.support import POINT, csv_rows, interrupt

SWEEP = POINT | {"sweep": {"size": [2, 3, 4, 5, 6]}}
LONGER = SWEEP | {"extrapolate": True, "sweep": {"size": [2, 3, 4, 5, 6, 7]}}


def kept(folder):
    return [path.read_bytes() for path in folder.rglob("*.damaged*")]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize("name", ["extrapolation.csv", "results.csv", "results.nc", "resolved.yaml"])
def test_a_file_of_the_user_is_kept(tmp_path, monkeypatch, no_plots, name, is_finished, overwrite):
    run(SWEEP, tmp_path) if is_finished else interrupt(SWEEP, tmp_path, monkeypatch)
    (tmp_path / name).write_bytes(b"my own")
    with pytest.warns(DamageWarning, match=name):
        run(LONGER, tmp_path, overwrite=overwrite)
    assert kept(tmp_path) == [b"my own"]
    with warnings.catch_warnings(action="error", category=DamageWarning):
        run(SWEEP, tmp_path, overwrite=overwrite)
    assert kept(tmp_path) == [b"my own"]


@pytest.mark.slow
@pytest.mark.parametrize("overwrite", [False, True])
def test_an_own_or_retouched_picture_is_kept(tmp_path, overwrite):
    run(SWEEP, tmp_path)
    png, pdf = (tmp_path / f"plots/free_energy.{suffix}" for suffix in ("png", "pdf"))
    with Image.open(io.BytesIO(png.read_bytes())) as image:
        metadata = PngImagePlugin.PngInfo()
        metadata.add_text("Software", image.text["Software"])
        image.rotate(180).save(png, pnginfo=metadata)
    pdf.write_bytes(b"my own")
    mine = {png.read_bytes(), b"my own"}
    for _ in range(2):
        assert main(["plot", str(tmp_path), "--format", "pdf"]) == 0
        with warnings.catch_warnings(action="ignore"):
            run(SWEEP | {"gradient": True}, tmp_path, overwrite=overwrite)
    assert sorted(kept(tmp_path)) == sorted(mine)


def test_a_table_that_is_open_elsewhere_is_named_as_the_cause(tmp_path, monkeypatch, no_plots):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.replace", denied)
    with pytest.raises(SosjaxError, match="open in another program"):
        run(POINT, tmp_path)


def test_the_table_holds_no_formula_and_joins_with_the_dataset(tmp_path, no_plots):
    found = run(POINT | {"title": "-λ;=1+1;", "sweep": {"gamma": ["-1/L", "0/L"]}}, tmp_path)
    content = (tmp_path / "results.csv").read_bytes()
    assert content.startswith(codecs.BOM_UTF8)
    for delimiter in ",;":
        cells = [cell for row in csv.reader(content.decode().splitlines(), delimiter=delimiter) for cell in row]
        assert [cell for cell in cells if re.match(r"[=+@]|-(?![\d.]+(e[-+]?\d+)?$)", cell)] == []
    assert [row["gamma"] for row in csv_rows(tmp_path)] == found.gamma.values.tolist()
    for precision in (None, "round_trip"):
        table = pd.read_csv(tmp_path / "results.csv", float_precision=precision)
        assert (table["size"][0], table["log_z_re"][1]) == (3, -math.inf)


@pytest.mark.parametrize(("key", "values"), [("method", ["determinant", "auto"]), ("tolerance", [1e-3, 1e-6])])
def test_sel_takes_every_axis(tmp_path, no_plots, key, values):
    found = run(POINT | {"sweep": {key: values}}, tmp_path)
    assert np.ndim(found.sel(**{f"{key}_asked": values[0]}).log_z) == 0
