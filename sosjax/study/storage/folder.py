"""The output folder: who may write it, and when its files may be replaced."""

import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from sosjax.errors import InputError, SosjaxError
from sosjax.study.config.study import Study
from sosjax.study.config.text import listing
from sosjax.study.results import Results
from sosjax.study.rows import Computed, Row
from sosjax.study.storage.atomic import write_text, writing
from sosjax.study.storage.dataset import write_dataset
from sosjax.study.storage.journal import Journal
from sosjax.study.storage.manifest import Manifest, digest, fingerprints, resolved_yaml
from sosjax.study.storage.table import write_limits, write_table
from sosjax.version import __version__

JOURNAL, TABLE, DATASET, LIMITS = "points.log", "results.csv", "results.nc", "extrapolation.csv"
RESOLVED, MANIFEST, PLOTS = "resolved.yaml", "study.json", "plots"

# In the order of removal: as long as the manifest stands, it describes what is left.
_FILES = (JOURNAL, TABLE, DATASET, LIMITS, RESOLVED, MANIFEST)
# An unfinished study may go on with these changed, for instance after it ran out of memory.
_FREE_UNTIL_FINISHED = {"title", "memory", "device", "devices"}
_CHECKPOINT_SECONDS = 5.0


def default_folder(study: Study) -> Path:
    name = re.sub(r"[^\w.-]+", "-", study.name)[:60]
    return Path("results", f"{name}-{digest([fingerprints(study), __version__])[:8]}")


def journal_capacity(study: Study) -> int:
    return study.search.max_steps + 1 if study.search else study.count


def attributes_of(study: Study, manifest: Manifest) -> dict[str, Any]:
    """What the dataset says about itself."""
    runs = manifest.runs
    found = {key: study.settings[key] for key in ("title", "model") if study.settings.get(key)}
    found |= {"format_version": manifest.format_version, "config": resolved_yaml(study)}
    found |= {f"{name}_version": text for name, text in runs[-1]["versions"].items()}
    found["device"] = listing(sorted({device for run in runs for device in run["devices"]})) or "unknown"
    found["seconds"] = sum(run["seconds"] for run in runs)
    return found | {f"optimise_{name}": value for name, value in (manifest.optimisation or {}).items()}


@contextmanager
def claimed(path: Path, study: Study, *, overwrite: bool, workers: int | str | None) -> Iterator["Folder"]:
    """The folder, locked for this run. Nothing in it changes before the first point is ready."""
    created = [folder for folder in (path, *path.parents) if not folder.exists()]
    with ExitStack() as stack:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file. Give a folder for the results.")
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(path / ".lock", blocking=False))
            except Timeout:
                raise InputError(f"Another run is writing {path}. Wait for it, or use another folder.") from None
        folder = Folder(path, study, overwrite, workers)
        stack.callback(folder.close)
        try:
            yield folder
        except BaseException:
            with suppress(OSError, SosjaxError):
                if folder.begun:
                    folder.checkpoint()
                elif created:
                    (path / ".lock").unlink()
                    for empty in created:
                        empty.rmdir()
            raise


class Folder:
    def __init__(self, path: Path, study: Study, overwrite: bool, workers: int | str | None) -> None:
        self.path, self.study, self.workers, self.begun = path, study, workers, False
        self.started = time.perf_counter()
        self._next_checkpoint = self.started + _CHECKPOINT_SECONDS
        earlier = self._earlier_manifest(overwrite)
        self._fresh = earlier is None
        self.manifest = earlier or Manifest({})
        self.manifest.fingerprints = fingerprints(study)
        self.saved: Mapping[int, Row] = {}
        if earlier and (path / JOURNAL).exists():
            self.saved = Journal(path / JOURNAL, journal_capacity(study))
        self.saved_before = len(self.saved)

    def _earlier_manifest(self, overwrite: bool) -> Manifest | None:
        """The manifest of the study to go on with, or None to start afresh."""
        advice = "Use another folder, or --overwrite (overwrite=True in Python) to replace it."
        if not (self.path / MANIFEST).exists():
            if (taken := self._own_files()) and not overwrite:
                raise InputError(f"{taken[0]} is there already, and belongs to no study. {advice}")
            return None
        try:
            earlier = Manifest.read(self.path / MANIFEST)
        except InputError:
            if overwrite:
                return None
            raise
        ours, theirs = fingerprints(self.study), earlier.fingerprints
        changed = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
        if not earlier.finished:
            changed = [key for key in changed if key not in _FREE_UNTIL_FINISHED]
        if changed and not overwrite:
            raise InputError(f"{self.path} holds a different study: it differs in {listing(changed)}. {advice}")
        # An unfinished study goes on even under the flag, which a restarted command still carries.
        return None if changed or (overwrite and earlier.finished) else earlier

    def _own_files(self) -> list[Path]:
        pictures = sorted((self.path / PLOTS).glob("*.png"))
        return pictures + [self.path / name for name in _FILES if (self.path / name).exists()]

    def _begin(self) -> Journal:
        if self._fresh:
            with writing(self.path):
                for file in self._own_files():
                    if file.suffix != ".png" or b"Software\0sosjax" in file.read_bytes()[:200]:
                        file.unlink()
        self.manifest.start_run(self.workers)
        self.manifest.write(self.path / MANIFEST)
        self._write(RESOLVED, lambda path: write_text(path, resolved_yaml(self.study)))
        if not isinstance(self.saved, Journal):
            with writing(self.path / JOURNAL):
                (self.path / JOURNAL).touch()
            self.saved = Journal(self.path / JOURNAL, journal_capacity(self.study))
        self.begun = True
        return self.saved

    def save(self, computed: Computed) -> None:
        journal = self.saved if self.begun and isinstance(self.saved, Journal) else self._begin()
        journal.append(computed.rows)
        self.manifest.count_batch(computed, time.perf_counter() - self.started)
        if len(journal) < journal_capacity(self.study) and time.perf_counter() > self._next_checkpoint:
            self.checkpoint()

    def checkpoint(self) -> None:
        """Bring the table and the timings up to date, for at most a twentieth of the time."""
        before = time.perf_counter()
        self.manifest.write(self.path / MANIFEST)
        if self.saved and not self.manifest.finished:
            write_table(self.path / TABLE, Results(self.study, self.saved))
        now = time.perf_counter()
        self._next_checkpoint = now + max(_CHECKPOINT_SECONDS, 20 * (now - before))

    def finish(self, results: Results, draw: Callable[[Path], object]) -> None:
        """Write the results. Of a study that was finished before, only missing files are written."""
        self.manifest.optimisation = results.verdict
        self._write(TABLE, lambda path: write_table(path, results))
        self._write(DATASET, lambda path: write_dataset(path, results, attributes_of(self.study, self.manifest)))
        if results.limits:
            self._write(LIMITS, lambda path: write_limits(path, results))
        self._write(PLOTS, lambda _: draw(self.path))
        if not self.manifest.finished:
            self.manifest.finish(results.statuses, results.inaccurate)
            self.manifest.write(self.path / MANIFEST)

    def _write(self, name: str, write: Callable[[Path], object]) -> None:
        if not (self.manifest.finished and (self.path / name).exists()):
            write(self.path / name)

    def close(self) -> None:
        if isinstance(self.saved, Journal):
            self.saved.close()
