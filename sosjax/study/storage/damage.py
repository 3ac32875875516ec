"""Which files of a folder are missing or damaged, and what is said and done about that."""

import itertools
import warnings
from pathlib import Path

from sosjax.errors import DamageWarning
from sosjax.study.config.text import listing
from sosjax.study.storage import DATASET, LIMITS, MANIFEST, PLOTS, RESOLVED, TABLE
from sosjax.study.storage.atomic import writing
from sosjax.study.storage.checks import file_digest, is_readable
from sosjax.study.storage.pictures import is_whole_picture
from sosjax.study.storage.stored import Stored


def damaged_files(stored: Stored) -> list[str]:
    assert stored.manifest
    path, manifest = stored.path, stored.manifest
    names = [name for name, digest in manifest.files.items() if file_digest(path / name) != digest]
    if manifest.format_version == 1:
        names += _unreadable_files(stored)
    if manifest.finished:
        names += [f"{PLOTS}/{name}" for name in manifest.pictures if not is_whole_picture(path / PLOTS / name)]
    return sorted([MANIFEST, *names] if stored.is_manifest_damaged else names)


def warn_of_damage(folder: Path, names: list[str], remedy: str) -> None:
    if names:
        shown = listing([*names[:5], f"{len(names) - 5} more"] if len(names) > 6 else names)
        verb = "is" if len(names) == 1 else "are"
        warnings.warn(f"In {folder}, {shown} {verb} missing, damaged or edited. {remedy}", DamageWarning, stacklevel=2)


def set_aside(path: Path, suffix: str = "damaged") -> Path | None:
    """Keep what may be someone's edit, under a name that is free."""
    if not (path.is_file() and path.stat().st_size):
        return None
    names = (path.with_name(f"{path.name}.{suffix}{number or ''}") for number in itertools.count())
    with writing(path):
        return path.rename(next(name for name in names if not name.exists()))


def keep_foreign(path: Path) -> None:
    if kept := set_aside(path):
        warnings.warn(f"{path} may be yours, and is kept as {kept.name}.", DamageWarning, stacklevel=2)


def _unreadable_files(stored: Stored) -> list[str]:
    """Return those of a folder of format 1, which has no digests. The others are read as they stand."""
    assert stored.manifest
    path, names = stored.path, [RESOLVED]
    if stored.manifest.finished:
        names += [TABLE, LIMITS] if stored.config.study.settings["extrapolate"] else [TABLE]
    texts = {name: (path / name).read_bytes() if is_readable(path / name) else b"" for name in names}
    damaged = [name for name in names if not texts[name].endswith(b"\n")]
    if texts[RESOLVED].decode("utf-8-sig", "replace").splitlines() != stored.config.text.splitlines():
        damaged = [*{*damaged, RESOLVED}]
    return [*damaged, DATASET] if stored.manifest.finished and stored.dataset_attributes is None else damaged
