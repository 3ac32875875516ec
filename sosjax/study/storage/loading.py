"""Opening a folder of results, which changes nothing in it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from sosjax.errors import DamageWarning, InputError, UnfinishedWarning
from sosjax.study.storage import DATASET, JOURNAL, RESOLVED, check_format
from sosjax.study.storage.checks import attributes_if_readable
from sosjax.study.storage.damage import damaged_files, warn_of_damage
from sosjax.study.storage.dataset import open_dataset, write_dataset
from sosjax.study.storage.stored import Stored, stored_in


@contextmanager
def opened(folder: str | os.PathLike[str]) -> Iterator[xr.Dataset]:
    """The dataset, read as it is needed. Where its file is not sound and up to date, it is made from the journal."""
    path = Path(folder).expanduser()
    with (
        stored_in(path) as stored,
        open_dataset(_checked(path) if path.is_file() else _sound_dataset(stored)) as dataset,
    ):
        yield dataset


def _sound_dataset(stored: Stored) -> Path:
    path, manifest = stored.path, stored.manifest
    if manifest is None or not manifest.fingerprints:
        return _lone_dataset(stored)
    try:
        damaged = damaged_files(stored)
    except InputError:
        if not manifest.finished:
            raise
        return _lone_dataset(stored)
    is_sound = manifest.finished and DATASET not in damaged
    if not is_sound and not stored.journal.point_count:
        return _lone_dataset(stored)
    if not is_sound and not len(stored.saved.keys):
        raise InputError(f"The optimisation in {path} has no step yet. Run it again to go on.")
    config = f"{path / RESOLVED}" if RESOLVED not in damaged else "CONFIG"
    command = f"sosjax run {config} --out {path}" + " --import FILE" * bool(manifest.weights)
    warn_of_damage(path, damaged, f"The results do not depend on that. To mend it: {command}")
    if is_sound:
        return path / DATASET
    if not manifest.finished or not stored.saved.present.all():
        message = f"{path} is unfinished, with {len(stored.saved):,} points so far. Run it again to go on."
        warnings.warn(message, UnfinishedWarning, stacklevel=6)
    write_dataset(stored.scratch / DATASET, stored.saved.results(), manifest.attributes(*stored.config))
    return stored.scratch / DATASET


def _lone_dataset(stored: Stored) -> Path:
    if not (stored.path / DATASET).exists():
        raise InputError(f"{stored.path} holds no results. Give the folder that 'sosjax run' wrote.")
    path = _checked(stored.path / DATASET)
    if stored.manifest:
        message = f"In {stored.path}, {JOURNAL} or {RESOLVED} is missing or damaged. {DATASET} is read as it stands."
        warnings.warn(message, DamageWarning, stacklevel=2)
    return path


def _checked(dataset: Path) -> Path:
    if (attributes := attributes_if_readable(dataset)) is None:
        raise InputError(
            f"{dataset} is damaged or is no dataset, and there is no {JOURNAL} to rebuild it from. Copy it again, "
            "or give the whole folder."
        )
    check_format(attributes.get("format_version"), dataset)
    return dataset
