import base64
import io
import os
import re

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

import sosjax
from sosjax import Lattice
from tests.manual import TUTORIAL, agree, blocks

SHOWN = """
from IPython.display import display

small = Lattice.domain_wall(3)
inside, drawn = sosjax.model_observables(ice, small), sosjax.model_sample(ice, small, count=3, seed=5)
display(small, inside.result, inside, drawn, sosjax.figures(drawn)["sample"])
"""
# A bar shows only after a wait, which a quick machine might not reach.
WITH_BAR = """
sosjax.progress._QUIET_SECONDS = 0
sosjax.run({"size": 2, "lambda": 0.7, "gamma": 0.35, "sweep": {"theta": [1, 2]}}, "sweep").sizes["theta"]
"""


def cells_of(html):
    return [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row) for row in re.findall(r"<tr>(.*?)</tr>", html)]


@pytest.mark.slow
def test_the_first_steps_of_the_tutorial_run_in_a_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("SOSJAX_PROGRESS", raising=False)
    monkeypatch.setenv("IPYTHONDIR", os.fspath(tmp_path / "ipython"))
    monkeypatch.setenv("JUPYTER_DATA_DIR", os.fspath(tmp_path / "jupyter"))
    steps, wanted = ([text for kind, text in blocks(TUTORIAL) if kind == each][:2] for each in ("python", "output"))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(text) for text in (*steps, WITH_BAR, SHOWN)])
    NotebookClient(notebook, timeout=900, startup_timeout=300, kernel_name="python3").execute(cwd=os.fspath(tmp_path))

    def stream(cell, name):
        return "".join(output.text for output in cell.outputs if output.get("name") == name)

    *first, with_bar, last = notebook.cells
    assert all(agree(text, stream(cell, "stdout")) for text, cell in zip(wanted, first, strict=True))
    assert re.search(r"\r.*\d/2", stream(with_bar, "stderr"))
    lattice, result, inside, drawn, figure = (output.data for output in last.outputs if "data" in output)
    assert cells_of(lattice["text/html"]) == [list("1234"), list("2··3"), list("3··2"), list("4321")]
    assert dict(cells_of(result["text/html"]))["log_z"].startswith("1.945910149")
    assert dict(cells_of(inside["text/html"]))["mean_height"] == "float64 (4, 4)"
    assert dict(cells_of(drawn["text/html"]))["seed"] == "5"
    pictures = [re.search(r'base64,(.*?)"', each["text/html"])[1] for each in (inside, drawn)] + [figure["image/png"]]
    assert all(Image.open(io.BytesIO(base64.b64decode(picture))).width > 400 for picture in pictures)


def test_a_large_lattice_shows_its_corners():
    cells = cells_of(Lattice.partial_domain_wall(4, 100, pinned={(1, 1): 3})._repr_html_())
    assert [len(row) for row in cells] == [17] * 5
    assert (cells[0][7:10], cells[1][:3], cells[4][1]) == (["8", "⋯", "94"], ["2", "3", "·"], "·")


def test_an_inaccurate_result_says_so():
    with pytest.warns(sosjax.AccuracyWarning):
        result = sosjax.evaluate([0.7] * 3, 0, 0.35, 1.5, tolerance=1e-30)
    assert "ABOVE THE TOLERANCE" in dict(cells_of(result._repr_html_()))["error"]
