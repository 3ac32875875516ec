"""Which files of a folder are missing or damaged, and what is said and done about that."""

import csv
import itertools
import re
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sosjax.errors import DamageWarning
from sosjax.study.config.text import listing
from sosjax.study.results import Results
from sosjax.study.storage import DATASET, LIMITS, MANIFEST, PLOTS, RESOLVED, TABLE
from sosjax.study.storage.atomic import writing
from sosjax.study.storage.checks import file_digest, is_readable
from sosjax.study.storage.dataset import open_dataset, write_dataset
from sosjax.study.storage.pictures import is_whole_picture
from sosjax.study.storage.stored import Stored
from sosjax.study.storage.table import write_table


def damaged_files(stored: Stored) -> list[str]:
    assert stored.manifest
    path, manifest = stored.path, stored.manifest
    names = [name for name, digest in manifest.files.items() if file_digest(path / name) != digest]
    if manifest.format_version == 1:
        names += _damaged_without_digests(stored)
    if manifest.finished:
        names += [f"{PLOTS}/{name}" for name in manifest.pictures if not is_whole_picture(path / PLOTS / name)]
    return sorted([MANIFEST, *names] if stored.is_manifest_damaged else names)


def warn_of_damage(folder: Path, names: list[str], remedy: str) -> None:
    if names:
        shown = listing([*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names)
        verb = "is" if len(names) == 1 else "are"
        warnings.warn(f"In {folder}, {shown} {verb} missing, damaged or edited. {remedy}", DamageWarning, stacklevel=2)


def set_aside(path: Path) -> Path | None:
    """Keep what may be someone's edit, under a name that is free."""
    if not (path.is_file() and path.stat().st_size):
        return None
    names = (path.with_name(f"{path.name}.damaged{number or ''}") for number in itertools.count())
    with writing(path):
        return path.rename(next(name for name in names if not name.exists()))


def keep_foreign(path: Path) -> None:
    if kept := set_aside(path):
        warnings.warn(f"{path} may be yours, and is kept as {kept.name}.", DamageWarning, stacklevel=2)


def _damaged_without_digests(stored: Stored) -> list[str]:
    """Write the files again from the journal, and compare."""
    assert stored.manifest
    path, config = stored.path, stored.config
    names = [] if _text_of(path / RESOLVED) == config.text else [RESOLVED]
    if not stored.manifest.finished:
        return names
    opens = stored.dataset_attributes is not None
    if not len(stored.saved) or not stored.saved.present.all():
        return names if opens else [*names, DATASET]
    results = stored.saved.results(stored.manifest.optimisation)
    write_table(stored.scratch / TABLE, results)
    if not _is_same_table(*(_text_of(folder / TABLE) or "" for folder in (path, stored.scratch))):
        names.append(TABLE)
    if not opens or not _holds(stored, results):
        return [*names, DATASET, LIMITS] if results.limits and not _text_of(path / LIMITS) else [*names, DATASET]
    return [*names, DATASET, LIMITS] if results.limits and not _limits_agree(stored) else names


def _is_same_table(old: str, new: str) -> bool:
    """Format 1 worked the parameters out in floats, and guarded text against spreadsheets in another way."""
    first, second = (list(csv.reader(text.splitlines())) for text in (old, new))
    if not old.endswith("\n") or list(map(len, first)) != list(map(len, second)):
        return False
    inputs = next(k for k, heading in enumerate(second[0]) if heading in ("method", "method_used"))
    cells = (
        (k < inputs, *pair)
        for rows in zip(first, second, strict=True)
        for k, pair in enumerate(zip(*rows, strict=True))
    )
    return all(_is_same_cell(*each) for each in cells)


def _is_same_cell(is_input: bool, old: str, new: str) -> bool:
    with suppress(ValueError):
        return old == new or bool(np.isclose(float(old), float(new), 1e-14 * is_input, 1e-15 * is_input))
    return re.sub(r"['()]|_asked$", "", old) == re.sub(r"['()]|_asked$", "", new)


def _holds(stored: Stored, results: Results) -> bool:
    assert stored.manifest
    write_dataset(stored.scratch / DATASET, results, stored.manifest.attributes(*stored.config))
    try:
        with open_dataset(stored.path / DATASET) as old, open_dataset(stored.scratch / DATASET) as new:
            is_same = all(_is_same_variable(old, new[name]) for name in new.variables if name not in results.limits)
            others = [name for name in old.attrs if old.attrs[name] != new.attrs.get(name)]
    except Exception:  # HDF5 and xarray raise all kinds on a damaged file.
        return False
    if not is_same or {"config", "title", "model", "format_version"}.intersection(others):
        return False
    if others:
        message = f"In {stored.path}, {MANIFEST} and {DATASET} differ in {listing(others)}, so one of them is damaged."
        warnings.warn(f"{message} The points are sound.", DamageWarning, stacklevel=2)
    return True


def _is_same_variable(dataset: Any, new: Any) -> bool:
    old = dataset[new.name.removesuffix("_asked")]
    if new.name in new.coords or re.match(r"(lam|mu|gamma|theta|[abc]|t\d)(_list|_value)?$", new.name):
        if new.dtype.kind in "fc":
            return old.shape == new.shape and np.allclose(old, new, 1e-14, 1e-15, equal_nan=True)
        return all(map(partial(_is_same_cell, False), *(map(str, each.values.flat) for each in (old, new))))
    return old.attrs == new.attrs and np.array_equal(old, new, equal_nan=new.dtype.kind in "fc")


def _limits_agree(stored: Stored) -> bool:
    """The two files witness each other, because a fit may come out differently on another day."""
    text, names = _text_of(stored.path / LIMITS) or "", ("free_energy_limit", "free_energy_limit_error")
    written = [[row.get(name) for name in names] for row in csv.DictReader(text.splitlines())]
    with open_dataset(stored.path / DATASET) as dataset:
        if not all(name in dataset for name in names):
            return False
        limits = np.stack([dataset[name].values.ravel() for name in names], axis=1)
    return text.endswith("\n") and written == [list(map(repr, row)) for row in limits.tolist()]


def _text_of(path: Path) -> str | None:
    return path.read_text(encoding="utf-8-sig", errors="replace") if is_readable(path) else None
