"""Every file but the journal can be rebuilt, and damage to the journal costs only the points that it touches."""

import json
import random
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr

from sosjax.cli import main
from sosjax.errors import DamageWarning, InputError, UnfinishedWarning
from sosjax.study import load, run
from sosjax.study.storage.journal import Journal
from sosjax.study.storage.manifest import Manifest
from tests.released.studies import STUDIES
from tests.study.support import POINT, contents, csv_rows, point_lines, points_of_each_run

CONFIG = POINT | {"extrapolate": True, "sweep": {"size": [2, 3, 4, 5, 6]}}
RELEASE = Path(__file__).parents[2] / "released" / "d311051"
FILES = ["study.json", "resolved.yaml", "results.csv", "results.nc", "extrapolation.csv"]


def flipped(content, position, bit=0):
    return content[:position] + bytes([content[position] ^ 1 << bit]) + content[position + 1 :]


DAMAGE = {
    "missing": lambda content: None,
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "flipped": lambda content: flipped(content, len(content) * 2 // 3),
}


def damage(path, change):
    content = change(path.read_bytes())
    path.unlink() if content is None else path.write_bytes(content)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(CONFIG, folder).assign_attrs(folder="")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "copy")


def assert_is_original(dataset, original):
    xr.testing.assert_identical(dataset.assign_attrs(folder=""), original[1])


@pytest.mark.slow
@pytest.mark.parametrize("kind", DAMAGE)
@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_around_and_mended(original, folder, name, kind):
    damage(folder / name, DAMAGE[kind])
    before = contents(folder)
    with pytest.warns(DamageWarning, match=f"{name} is missing, damaged"):
        assert_is_original(load(folder), original)
    assert contents(folder) == before
    with pytest.warns(DamageWarning, match=f"{name} is missing, damaged"):
        assert_is_original(run(CONFIG, folder), original)
    assert points_of_each_run(folder) == [5]
    assert name == "results.nc" or (folder / name).read_bytes() == (original[0] / name).read_bytes()
    if kind in ("cut", "flipped"):
        assert (folder / f"{name}.damaged").read_bytes() == before[folder / name][0]
    with warnings.catch_warnings(action="error"):
        assert_is_original(load(folder), original)


def test_pictures_are_noticed_and_drawn_again(original, folder, capsys):
    pictures = sorted((folder / "plots").iterdir())
    damage(pictures[0], DAMAGE["flipped"])
    damage(pictures[1], DAMAGE["missing"])
    with pytest.warns(DamageWarning, match="plots/extrapolation.png, plots/free_energy.png are"):
        run(CONFIG, folder)
    assert all(path.read_bytes() == (original[0] / "plots" / path.name).read_bytes() for path in pictures)
    damage(pictures[0], DAMAGE["cut"])
    damage(folder / "results.nc", DAMAGE["cut"])
    assert main(["plot", str(folder)]) == 0
    assert "plots/extrapolation.png, results.nc are" in capsys.readouterr().err
    assert pictures[0].read_bytes() == (original[0] / "plots" / pictures[0].name).read_bytes()


def test_a_changed_config_drops_its_old_pictures_and_no_others(folder):
    shutil.copy(folder / "plots/extrapolation.png", folder / "plots/figure_3.png")
    run(CONFIG | {"extrapolate": False}, folder)
    assert sorted(path.name for path in (folder / "plots").iterdir()) == ["figure_3.png", "free_energy.png"]


def test_the_journal_alone_is_enough(original, folder, no_plots):
    longer = CONFIG | {"title": "Longer", "sweep": {"size": [2, 3, 4, 5, 6, 7]}}
    expected = run(longer, folder)
    for name in FILES:
        (folder / name).unlink()
    with pytest.warns(DamageWarning):
        xr.testing.assert_identical(load(folder), expected)
    with pytest.raises(InputError, match="differs in gamma"):
        run(longer | {"gamma": 0.4}, folder)
    with pytest.warns(DamageWarning):
        xr.testing.assert_identical(run(longer, folder), expected)
    assert points_of_each_run(folder) == [5, 1]


def test_any_flipped_bit_of_the_manifest_is_noticed(folder):
    path = folder / "study.json"
    content = path.read_bytes()
    assert Manifest.read(path)
    # Another digit there would be a newer format.
    digit = content.index(b'"format_version": ') + len('"format_version": ')
    for position, bit in ((position, position % 8) for position in range(len(content)) if position != digit):
        path.write_bytes(flipped(content, position, bit))
        assert Manifest.read(path) is None, (position, bit)


def test_any_flipped_bit_of_the_journal_costs_one_record_at_most(folder):
    path = folder / "points.log"
    content, rng = path.read_bytes(), random.Random(0)
    line_ends = [position for position, byte in enumerate(content) if byte == ord("\n")]
    for position in line_ends + rng.sample(range(len(content)), 300):
        path.write_bytes(flipped(content, position, rng.randrange(8)))
        journal = Journal(path)
        assert journal.point_count + len(journal.notes) == len(line_ends) - (position not in line_ends)
        assert all(row["status"] == "ok" for row in journal.rows(journal.entries))


@pytest.mark.parametrize("line", [0, 1, 3, -1])
def test_a_damaged_record_is_computed_again_and_nothing_else(original, folder, no_plots, line):
    lines = (folder / "points.log").read_bytes().splitlines(keepends=True)
    lost = int(lines[line] in point_lines(folder))
    lines[line] = lines[line][:40] + bytes(30) + lines[line][70:]
    (folder / "points.log").write_bytes(b"".join(lines))
    assert_is_original(load(folder), original)
    (folder / "results.nc").unlink()
    with warnings.catch_warnings(record=True, action="always") as seen:
        assert int((load(folder).status == "pending").sum()) == lost
        xr.testing.assert_equal(run(CONFIG, folder), original[1])
    assert sum(points_of_each_run(folder)) == 5 + lost
    assert sum(warning.category is UnfinishedWarning or "points.log is" in str(warning) for warning in seen) == 2 * lost


def test_without_the_journal_the_dataset_opens_and_is_kept(original, folder, no_plots):
    (folder / "points.log").unlink()
    assert_is_original(load(folder), original)
    run(CONFIG | {"extrapolate": False, "sweep": {"size": [2]}}, folder)
    assert (folder / "results.nc.damaged").read_bytes() == (original[0] / "results.nc").read_bytes()


def test_a_dataset_on_its_own_is_checked(original, tmp_path):
    path = Path(shutil.copy(original[0] / "results.nc", tmp_path))
    assert_is_original(load(tmp_path), original)
    assert_is_original(load(path), original)
    damage(path, lambda content: flipped(content, content.index(original[1].free_energy.values.tobytes()) + 6))
    with pytest.raises(InputError, match=r"results\.nc is damaged"):
        load(tmp_path)


def flip_in(text):
    return lambda content: flipped(content, content.index(text) + len(text) - 1)


def zeroed_heap(content):
    """HDF5 loops for ever on this."""
    start = content.index(b"GCOL") + 16
    return content[:start] + bytes(512) + content[start + 512 :]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("results.nc", zeroed_heap),
        ("results.csv", DAMAGE["cut"]),
        ("extrapolation.csv", DAMAGE["missing"]),
        ("resolved.yaml", flip_in(b"0.35")),
        ("resolved.yaml", DAMAGE["missing"]),
        ("study.json", DAMAGE["cut"]),
        ("study.json", lambda content: content.replace(b'"format_version": 1', b'"format_version": 3')),
    ],
)
def test_damage_to_a_folder_of_format_1(tmp_path, no_plots, name, change):
    folder, expected = shutil.copytree(RELEASE / "limit", tmp_path / "copy"), RELEASE / "limit"
    damage(folder / name, change)
    with xr.open_dataset(expected / "results.nc", engine="h5netcdf") as stored:
        for read in (lambda: load(folder), lambda: run(STUDIES["limit"], folder)):
            with pytest.warns(DamageWarning, match=name):
                found = read()
            xr.testing.assert_equal(found.log_z, stored.log_z)
            xr.testing.assert_equal(found.free_energy, stored.free_energy)
    assert csv_rows(folder) == csv_rows(expected)
    assert sum(points_of_each_run(folder)) == 6
    assert json.loads((folder / "study.json").read_text())["finished"]
    with warnings.catch_warnings(action="error"):
        load(folder)
