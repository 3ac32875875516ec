"""The default folder of a study, and the points that it can take from the folders beside it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from sosjax.errors import SosjaxError
from sosjax.study.config.study import Study
from sosjax.study.storage import JOURNAL, MANIFEST
from sosjax.study.storage.fingerprints import clashing_keys, digest, fingerprints
from sosjax.study.storage.journal import Journal
from sosjax.study.storage.manifest import Manifest
from sosjax.study.storage.saved import Saved, parts
from sosjax.study.storage.stored import stored_in

_MOST_NEIGHBOURS = 8


def default_folder(study: Study) -> Path:
    name = re.sub(r"[^\w.-]+", "-", study.name)[:60]
    return Path("results", f"{name}-{digest(fingerprints(study))[:8]}")


def borrow(saved: Saved, path: Path, target: Path) -> dict[Path, Manifest]:
    """Start the journal `target` with the points that the neighbours of `path` have. Returns those that gave any."""
    study, journal, lenders = saved.study, Journal(target, empty=True), {}
    lacking = np.ones(len(saved.keys), bool)
    for neighbour in _related(study, path):
        # A neighbour that cannot be read only costs time.
        with suppress(SosjaxError, OSError), stored_in(neighbour) as stored:
            if study.is_path:
                # An optimisation does not know its points beforehand.
                entries, taken = stored.journal.entries, np.arange(stored.journal.point_count)
            else:
                theirs = Saved(study, stored.journal)
                entries, taken = theirs.entries, np.flatnonzero(theirs.present & lacking)
                lacking[taken] = False
            for part in parts(entries, taken):
                journal.add_points(stored.journal.contents(entries[part]))
            if taken.size and stored.manifest:
                lenders[neighbour] = stored.manifest
        if lenders and not lacking.any():
            break
    return lenders


def _related(study: Study, path: Path) -> Iterator[Path]:
    """The latest default folders that hold the same model and fixed parameters, or whose manifest cannot say."""
    ours, dated = fingerprints(study), {}
    for neighbour in path.parent.glob("*-" + "[0-9a-f]" * 8):
        with suppress(SosjaxError, OSError):
            manifest = Manifest.read(neighbour / MANIFEST)
            theirs = manifest.fingerprints if manifest else ours
            if ("optimise" in ours) == ("optimise" in theirs) and not clashing_keys(study, ours, theirs):
                dated[neighbour] = (neighbour / JOURNAL).stat().st_mtime_ns
    yield from sorted(dated, key=dated.__getitem__, reverse=True)[:_MOST_NEIGHBOURS]
