"""Whether a study may run in a folder, and whether it goes on from what is there."""

from dataclasses import replace

from sosjax.errors import InputError
from sosjax.study.config.keys import lattice_request
from sosjax.study.config.study import Study, plain
from sosjax.study.config.text import listing
from sosjax.study.identity import free_keys, is_same_setting
from sosjax.study.storage import DATASET, JOURNAL, LIMITS, MANIFEST, PLOTS, RESOLVED, TABLE
from sosjax.study.storage.fingerprints import clashing_keys
from sosjax.study.storage.stored import Stored

ADVICE = "Use another folder, or --overwrite (overwrite=True in Python) to replace it."

_FILES = (JOURNAL, TABLE, DATASET, LIMITS, RESOLVED, MANIFEST)


def goes_on(stored: Stored, study: Study, ours: dict[str, str], *, overwrite: bool) -> bool:
    """Return whether the run goes on from the folder, and does not start afresh.

    `ours` are the study's fingerprints.
    """
    if stored.manifest is None:
        files = [*sorted((stored.path / PLOTS).glob("*.png")), *(stored.path / name for name in _FILES)]
        if (taken := [file for file in files if file.exists()]) and not overwrite:
            raise InputError(f"{taken[0]} is there already, and belongs to no study. {ADVICE}")
        return False
    theirs = stored.manifest.fingerprints
    if overwrite:
        # An unfinished study goes on even under the flag, which a restarted command still carries.
        is_same = all(ours.get(key) == theirs.get(key) for key in (ours | theirs).keys() - free_keys())
        return is_same and not stored.manifest.finished
    if theirs and (keys := clashing_keys(study, ours, theirs)):
        _refuse_if_different(stored, study, keys)
    return True


def _refuse_if_different(stored: Stored, study: Study, keys: list[str]) -> None:
    try:
        earlier = stored.config.study
    except InputError:
        named = keys
    else:
        there, here = _with_lattice(earlier), _with_lattice(study)
        named = [
            f"{key} ({_shown(there, key)} there, {_shown(here, key)} here)"
            for key in keys
            if key in there.settings and not is_same_setting(key, there, here)
        ]
    if named:
        raise InputError(f"{stored.path} holds a different study: it differs in {listing(named)}. {ADVICE}")


def _with_lattice(study: Study) -> Study:
    """A study leaves out the usual lattice of its model."""
    return replace(study, settings=study.settings | {"lattice": lattice_request(study.settings)})


def _shown(study: Study, key: str) -> str:
    text = str(plain(study.settings[key])).replace("'", "")
    return text if len(text) <= 60 else f"{text[:57]}..."
