"""Whatever list a program holds, what it writes is read back. NumPy and pandas do their own writing."""

import io
import itertools
import json
import os
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from sosjax.errors import InputError
from sosjax.study.config.reader import read_config
from sosjax.study.storage.fingerprints import resolved_yaml
from tests.study.config.support import from_file, inline, numbers, study_with
from tests.study.support import written

# Four digits survive every format below.
REALS = st.builds(lambda digits, power: float(f"{digits}e{power}"), st.integers(-9999, 9999), st.integers(-4, 0))
REAL_LISTS = st.lists(REALS, min_size=2, max_size=25)
LISTS = REAL_LISTS | st.lists(st.builds(complex, REALS, REALS), min_size=2, max_size=25)


def saved(array, **options):
    text = io.StringIO()
    np.savetxt(text, array, **options)
    return text.getvalue()


def frame(values):
    return pd.DataFrame({"mu": np.arange(len(values)) / 2, "lambda": values})


def spelled(value, real, joint):
    if isinstance(value, float):
        return real(value)
    return joint.format(re=real(value.real), im=real(value.imag), sign="-+"[value.imag >= 0], abs=real(abs(value.imag)))


def fortran(value):
    return spelled(value, lambda x: f"{x:.16E}".replace("E", "D"), "({re},{im})")


def julia(value):
    return spelled(value, repr, "{re} {sign} {abs}im")


def mathematica(value):
    return spelled(value, lambda x: f"{x:.5e}".replace("e", "`20.*^").replace("^+", "^"), "{re} {sign} {abs} I")


def matlab(value):
    return spelled(value, "{:g}".format, "{re}{sign}{abs}i")


def german(value):
    return matlab(value).replace(".", ",")


IN_BRACKETS = {
    "print": lambda v: str(np.array(v)),
    "repr": lambda v: repr(np.array(v)),
    "print a column": lambda v: str(np.array(v)[:, None]),
    "repr of a row": lambda v: repr(np.array([v])),
    "list of NumPy's scalars": lambda v: str(list(np.array(v))),
    "Fortran": lambda v: "[" + ", ".join(map(fortran, v)) + "]",
    "Julia": lambda v: "ComplexF64[" + ", ".join(map(julia, v)) + "]",
    "Julia's row": lambda v: "[" + " ".join(map(julia, v)) + "]",
    "Mathematica": lambda v: "{" + ", \n ".join(map(mathematica, v)) + "}",
    "mat2str": lambda v: "[" + " ".join(map(matlab, v)) + "]",
    "mat2str of a column": lambda v: "[" + ";".join(map(matlab, v)) + "]",
}
WRITERS = IN_BRACKETS | {
    "savetxt": saved,
    "savetxt of a row": lambda v: saved([v], fmt="%.4f", header="lambda"),
    "savetxt of columns": lambda v: saved(frame(v).to_numpy(), header="mu lambda", footer="end"),
    "savetxt with commas": lambda v: saved(frame(v).to_numpy(), fmt="%12.4f", header="mu,lambda", delimiter=","),
    "Series.to_csv": lambda v: pd.Series(v).to_csv(),
    "Series.to_csv with a name": lambda v: pd.Series(v, name="x").to_csv(sep="\t"),
    "DataFrame.to_csv": lambda v: frame(v).to_csv(quoting=1),
    "DataFrame.to_csv in German": lambda v: frame(v).to_csv(sep=";", decimal=",", index=False),
    "print a Series": lambda v: str(pd.Series(v, name="lambda")),
    "print a DataFrame": lambda v: str(frame(v)),
    "to_csv of a row": lambda v: pd.DataFrame([v]).to_csv(),
    "to_csv of a row in German": lambda v: pd.DataFrame([v]).to_csv(sep=";", decimal=","),
    "print a row": lambda v: pd.DataFrame([v]).to_string(),
    "print a transposed DataFrame": lambda v: frame(v).assign(weight=1.0).T.to_string(),
    "JSON lines": lambda v: frame(v).to_json(orient="records", lines=True),
    "Fortran's row": lambda v: "".join(f"{fortran(x):>56}" for x in v),
    "writedlm": lambda v: "\n".join(map(julia, v)),
    "Export": lambda v: ",".join(f'"{mathematica(x)}"' for x in v),
    "writetable": lambda v: "\n".join(["Var1", *map(matlab, v)]),
    "Excel's column": lambda v: "\r\n".join(["lambda", *map(german, v)]).encode("utf-8-sig"),
    "Excel's row": lambda v: (";".join(map(german, v)) + ";;\r\n").encode("utf-16"),
}
for _orient in ("split", "records", "index", "columns", "table"):
    WRITERS[f"Series.to_json {_orient}"] = lambda v, orient=_orient: pd.Series(v).to_json(orient=orient)
    WRITERS[f"DataFrame.to_json {_orient}"] = lambda v, orient=_orient: frame(v).to_json(orient=orient)


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
@given(values=LISTS)
def test_a_file_is_read_back(tmp_path_factory, writer, values):
    assert from_file(tmp_path_factory.getbasetemp(), WRITERS[writer](values)) == values


def lines_of(values, count, write=fortran):
    return "\n".join("  ".join(map(write, values[k : k + count])) for k in range(0, len(values), count))


def repeats(values):
    runs = ((len(list(run)), fortran(value)) for value, run in itertools.groupby(values))
    return ", ".join(f"{count}*{text}" if count > 1 else text for count, text in runs)


# Forms that can have a second reading.
BARE_WRITERS = {
    "Series with no index": lambda v: pd.Series(v).to_csv(index=False),
    "Series with no heading": lambda v: pd.Series(v).to_csv(header=False),
    "savetxt of whole numbers": lambda v: "\n".join(map(matlab, v)),
    "one short row": lambda v: " ".join(map(matlab, v)),
    "one row with commas": lambda v: ",".join(map(matlab, v)),
    "count above": lambda v: f"{len(v)}\n{lines_of(v, 1)}",
    "count in front": lambda v: f"{len(v)} {lines_of(v, 99)}",
    "wrapped": lambda v: lines_of(v, 3),
    "numbered": lambda v: "\n".join(f"{j + 1} {fortran(x)}" for j, x in enumerate(v)),
    "fixed width": lambda v: "".join(spelled(x, lambda x: f"{x: .4f}", " ({re},{im})") for x in v),
    "repeat counts": repeats,
    "loose signs": lambda v: " ".join(spelled(x, "{:g}".format, "{re} {sign}{abs}i") for x in v),
    "decimal commas": lambda v: "\n".join(map(german, v)),
    "with a total": lambda v: "\n".join(["j,lambda", *map("{},{}".format, [*range(len(v)), "Total"], [*v, sum(v)])]),
    "Fortran's namelist": lambda v: f"&in\n lambda = {repeats(v)}\n/",
    "Octave's save": lambda v: f"# name: lambda\n# type: matrix\n{lines_of(v, 99, matlab)}",
}
TITLES = [
    "",
    "Run 7\n",
    "Spectral parameters\n\n",
    "# made on Monday\n",
    "lambda\n",
    "% lambda\n",
    "L = 3\n",
    "λ (rad)\n",
]
# Whole numbers that could be a heading, a count or an index are common here.
SHORT_LISTS = st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, 0.5, -0.25]), min_size=2, max_size=6)


@pytest.mark.parametrize("writer", WRITERS | BARE_WRITERS)
@settings(max_examples=int(os.environ.get("SOSJAX_EXAMPLES", 30)))
@given(values=SHORT_LISTS | LISTS, title=st.sampled_from(TITLES), is_sized=st.booleans())
def test_a_list_in_any_form_is_read_rightly_or_refused(tmp_path_factory, writer, values, title, is_sized):
    text = (WRITERS | BARE_WRITERS)[writer](values)
    has_own_heading = writer.startswith(("Series", "DataFrame", "print a", "to_csv"))
    assume(not (has_own_heading and title.startswith(("lambda", "λ"))))
    text = text if isinstance(text, bytes) else title + text
    with suppress(InputError):
        assert from_file(tmp_path_factory.getbasetemp(), text, len(values) if is_sized else None) == values


@pytest.mark.parametrize("writer", ["Series with no index", "count above", "wrapped", "numbered", "repeat counts"])
@given(values=LISTS)
def test_with_its_size_a_doubtful_form_is_read_back(tmp_path_factory, writer, values):
    assert from_file(tmp_path_factory.getbasetemp(), BARE_WRITERS[writer](values), len(values)) == values


@pytest.mark.parametrize("writer", IN_BRACKETS)
@example(values=[10j, -1j + 0], style="{}")
@given(values=LISTS, style=st.sampled_from(["{}", "|\n  {}", '"{}"']))
def test_a_list_pasted_into_the_yaml_is_read_back(tmp_path_factory, writer, values, style):
    text = style.format(IN_BRACKETS[writer](values).replace("\n", "\n  "))
    assert inline(tmp_path_factory.getbasetemp(), text) == values


@given(values=LISTS, writer=st.sampled_from(list(WRITERS.values())))
def test_the_resolved_config_needs_no_file(tmp_path_factory, values, writer):
    folder = tmp_path_factory.getbasetemp()
    written(folder, writer(values), "rows.dat")
    study = study_with(folder, "lambda: rows.dat")
    (folder / "rows.dat").unlink()
    for config in (
        study.resolved(),
        written(folder, resolved_yaml(study)),
        written(folder, json.dumps(study.resolved())),
    ):
        assert numbers(read_config(config).settings["lambda"]) == values


@pytest.mark.parametrize("digits", range(60, 80, 3))
def test_one_long_number_stays_one_when_the_resolved_config_folds_it(tmp_path, digits):
    text = f"0.25{'0' * digits} + 0.5 I"
    study = study_with(tmp_path, f"lambda: {text}\nsweep: {{mu: [{text}, 1]}}", 2)
    again = read_config(written(tmp_path, resolved_yaml(study)))
    assert (again.settings["lambda"].text, again.axes["mu"][0].text) == (text, text)


@pytest.mark.parametrize("show", [str, repr, lambda v: str(pd.Series(v)), lambda v: str(frame(v))])
@given(values=REAL_LISTS)
def test_a_list_that_was_shortened_in_printing_is_refused(tmp_path_factory, show, values):
    with pytest.raises(InputError, match="left out"):
        from_file(tmp_path_factory.getbasetemp(), show(np.resize(values, 1001)))


@pytest.mark.parametrize("columns", [0, 20, None])
def test_a_wide_table_that_pandas_wraps_or_shortens_is_refused(tmp_path, columns):
    with pd.option_context("display.max_columns", columns, "display.width", 80):
        for table in (frame(np.arange(40) / 7).T, pd.DataFrame([np.arange(40) / 7])):
            with pytest.raises(InputError):
                from_file(tmp_path, str(table))


@given(values=REAL_LISTS, delimiter=st.sampled_from(" ,;\t"))
def test_two_columns_with_no_heading_are_never_taken_for_a_list(tmp_path_factory, values, delimiter):
    with pytest.raises(InputError, match="several columns"):
        from_file(tmp_path_factory.getbasetemp(), saved(np.c_[values, values], delimiter=delimiter), 2 * len(values))


@given(
    st.lists(st.sampled_from([*"[]{}(),;\"'#%*-=\\ \n\tiI", "lambda", "mu", "0", "0.6", "...", '"0":']), max_size=12)
)
def test_any_text_gives_a_list_or_a_refusal(tmp_path_factory, pieces):
    with suppress(InputError):
        assert from_file(tmp_path_factory.getbasetemp(), "".join(pieces))
