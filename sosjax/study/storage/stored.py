"""What a folder holds, pieced together from whichever of its files are sound. Nothing in it is changed."""

import itertools
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from sosjax.errors import InputError
from sosjax.study.config.document import Node, from_text
from sosjax.study.config.reader import read_study
from sosjax.study.config.study import Study
from sosjax.study.config.weights import Weights
from sosjax.study.storage import DATASET, JOURNAL, MANIFEST, PLOTS, RESOLVED, format1
from sosjax.study.storage.checks import attributes_if_readable, file_digest
from sosjax.study.storage.fingerprints import fingerprints, resolved_yaml
from sosjax.study.storage.journal import Journal
from sosjax.study.storage.manifest import Manifest
from sosjax.study.storage.pictures import pictures_in
from sosjax.study.storage.saved import Saved


class Config(NamedTuple):
    study: Study
    text: str


@contextmanager
def stored_in(path: Path, guess: Study | None = None) -> Iterator["Stored"]:
    """Yield what a folder holds. `guess` stands in for a lost config, if the manifest confirms it."""
    with ExitStack() as stack:
        yield Stored(path, guess, stack)


class Stored:
    """`manifest` is None where there is no study. The journal is read only when it is needed."""

    def __init__(self, path: Path, guess: Study | None, stack: ExitStack) -> None:
        self.path, self._guess, self._stack = path, guess, stack
        self.manifest = Manifest.read(path / MANIFEST)
        self.is_manifest_damaged = self.manifest is None
        if self.manifest is None:
            self.manifest = self._rebuilt_manifest()
        self._keyed_journal: Journal | None = None
        if self.manifest and self.manifest.format_version == 1:
            self._complete_format_1(self.manifest)

    def _complete_format_1(self, manifest: Manifest) -> None:
        """Give it, in memory, what format 2 would have stored. Without its config that cannot be done."""
        manifest.pictures = [picture.name for picture in pictures_in(self.path / PLOTS)]
        if config := self._agreeing_config():
            counted, copy = sum(manifest.statuses.values()), self.scratch / JOURNAL
            manifest.steps = format1.write_keyed(self.path / JOURNAL, copy, config.study, counted)
            self._keyed_journal = Journal(copy)
            # A run that was killed has not counted its last points.
            for last in manifest.runs[-1:]:
                last["points"] += max(self._keyed_journal.point_count - sum(run["points"] for run in manifest.runs), 0)

    @cached_property
    def scratch(self) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="sosjax-")))

    @cached_property
    def dataset_attributes(self) -> dict[str, Any] | None:
        return attributes_if_readable(self.path / DATASET)

    @cached_property
    def _journal_as_written(self) -> Journal:
        return Journal(self.path / JOURNAL)

    @property
    def journal(self) -> Journal:
        """The journal with a key on every row. That of format 1 is a copy, outside the folder."""
        return self._keyed_journal or self._journal_as_written

    @cached_property
    def saved(self) -> Saved:
        assert self.manifest
        return Saved(self.config.study, self.journal, self.manifest.steps)

    @cached_property
    def config(self) -> Config:
        """The config that the manifest describes."""
        if config := self._agreeing_config():
            return config
        raise InputError(
            f"{self.path / RESOLVED} is missing, or does not agree with {MANIFEST}. Run the study's own config into "
            f"that folder, which mends it; or, if it is {MANIFEST} that is damaged, delete that."
        )

    def _agreeing_config(self) -> Config | None:
        assert self.manifest
        guesses = (Config(study, resolved_yaml(study)) for study in [self._guess] if study)
        candidates = itertools.chain(self._configs(), guesses)
        return next((each for each in candidates if fingerprints(each.study) == self.manifest.fingerprints), None)

    def _configs(self) -> Iterator[Config]:
        weights = Weights.from_record(self.manifest.weights) if self.manifest and self.manifest.weights else None
        for text in self._config_texts():
            with suppress(InputError):
                tree = from_text(text, Node(None, RESOLVED, is_literal=True))
                yield Config(read_study(self.path.name, tree, stored=weights), text)

    def _config_texts(self) -> Iterator[str]:
        """Each copy that may be sound, the quickest to reach first."""
        digest = self.manifest.files.get(RESOLVED) if self.manifest else None
        if digest in (None, file_digest(self.path / RESOLVED)):
            with suppress(OSError, UnicodeError):
                yield (self.path / RESOLVED).read_text(encoding="utf-8")
        yield from (note.entries["config"] for note in self._journal_as_written.notes[::-1] if "config" in note.entries)
        if self.dataset_attributes and isinstance(text := self.dataset_attributes.get("config"), str):
            yield text

    def _rebuilt_manifest(self) -> Manifest | None:
        journal = self._journal_as_written
        if journal.notes:
            return Manifest.from_notes(journal)
        if not journal.has_unkeyed_rows:
            # Points that have their keys need no config.
            return Manifest() if journal.point_count else None
        config = next(self._configs(), None)
        if config is None:
            raise InputError(
                f"{self.path} has lost {MANIFEST} and {RESOLVED}, without which its points mean nothing. "
                f"Copy the config that made them to {self.path / RESOLVED}."
            )
        return format1.manifest_from(self.path, config.study, self.dataset_attributes or {})
