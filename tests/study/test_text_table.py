"""Tables are the same plain text wherever they are printed."""

import pytest
import rich.console

from sosjax.study.summary import table

LONG = "a long reason " * 30 + "ends"


@pytest.mark.parametrize(
    ("environment", "notebook"),
    [
        ({}, False),
        ({"COLUMNS": "20", "LINES": "2", "FORCE_COLOR": "1"}, False),
        ({"TERM": "dumb", "FORCE_COLOR": "1"}, False),
        ({"JUPYTER_COLUMNS": "20"}, True),
    ],
    ids=["pipe", "narrow terminal", "dumb terminal", "notebook"],
)
def test_cells_are_printed_as_they_are(monkeypatch, capsys, environment, notebook):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: notebook)
    rows = [["[red]x[/red]", ":smile:", LONG], ["..."], ["θ", "", "[/]"]]
    assert table(["name", "value", "why"], iter(rows)).split("\n") == [
        "name          value    why",
        f"[red]x[/red]  :smile:  {LONG}",
        "...",
        "θ                      [/]",
    ]
    assert capsys.readouterr() == ("", "")


def test_a_table_needs_no_header_and_no_rows():
    assert table((), [("size", "3"), ("log_z", "1.5")]) == "size   3\nlog_z  1.5"
    assert table((), []) == ""


def test_a_tab_does_not_wrap_its_cell():
    assert table((), [("a\tb", "x"), ("c", "y")]) == "a       b  x\nc          y"
