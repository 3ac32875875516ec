"""The points of one study among all those of a journal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.study.config.study import Study
from sosjax.study.identity import KEY, Keys, richer_keys
from sosjax.study.results import Results
from sosjax.study.retrying import better, circumstances, is_noise, stopped_under
from sosjax.study.rows import Row
from sosjax.study.storage.journal import Entries, Journal, point_contents

_VALUES_AT_A_TIME = 2**20


class Saved:
    """By index: the points of a grid, or the steps of an optimisation so far."""

    def __init__(self, study: Study, journal: Journal, keys: Keys) -> None:
        self.study, self.journal, self.keys = study, journal, keys
        self.entries = journal.find(keys)
        for richer in () if study.is_path else richer_keys(study, keys):
            if (lacking := np.flatnonzero(~self.present)).size:
                self._adopt_if_accurate(lacking, journal.find(richer[lacking]))

    def _adopt_if_accurate(self, indices: NDArray[np.intp], entries: Entries) -> None:
        """An error covers the whole row, so one that is too large may not be that of log Z."""
        for part in parts(entries, np.flatnonzero(entries["length"])):
            rows = self.journal.rows(entries[part])
            serves = [row["status"] == "pole" or (row["status"] == "ok" and row["accurate"]) for row in rows]
            self.entries[indices[part[serves]]] = entries[part[serves]]

    @property
    def present(self) -> NDArray[np.bool_]:
        present: NDArray[np.bool_] = self.entries["length"] > 0
        return present

    def __len__(self) -> int:
        return int(self.present.sum())

    def due(self) -> NDArray[np.bool_]:
        """The points to compute: those that are not there, and those that may go better now."""
        due, now = ~self.present, circumstances(self.study)
        for part in parts(self.entries, np.flatnonzero(self.entries["stopped"] & ~due)):
            due[part] = [is_noise(row) or row["under"] != now for row in self.journal.rows(self.entries[part])]
        return due

    def holds_noise(self) -> bool:
        return any(map(is_noise, self.journal.rows(self.entries[self.entries["stopped"] & self.present])))

    def rows(self, indices: NDArray[np.int64]) -> list[Row | None]:
        entries = self.entries[indices]
        rows = iter(self.journal.rows(entries[entries["length"] > 0]))
        return [next(rows) if length else None for length in entries["length"].tolist()]

    def results(self, verdict: dict[str, Any] | None = None) -> Results:
        return Results(self.study, self.rows, len(self.keys), verdict)

    def add(self, rows: list[Row]) -> None:
        indices = np.array([row["index"] for row in rows])
        best = [better(old, new) if old else new for old, new in zip(self.rows(indices), rows, strict=True)]
        bare = ({name: row[name] for name in row if name not in ("index", "point", "under")} for row in best)
        contents = point_contents(self.keys[indices], bare, (stopped_under(row, self.study) for row in best))
        self.entries[indices] = self.journal.add_points(contents)

    def extend(self, key: Keys) -> int:
        """Add a step, which may be saved already, and return its index."""
        own = np.flatnonzero(self.keys == key)
        self.entries = np.concatenate([self.entries, self.entries[own[:1]] if own.size else self.journal.find(key)])
        self.keys = np.concatenate([self.keys, key])
        return len(self.keys) - 1


def parts(entries: Entries, indices: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """The indices, in runs whose lines fit in memory together."""
    if indices.size:
        rounds = entries["length"][indices].cumsum() // _VALUES_AT_A_TIME
        yield from np.split(indices, np.flatnonzero(np.diff(rounds)) + 1)


def keys_from_text(texts: list[str]) -> Keys:
    return np.frombuffer(bytes.fromhex("".join(texts)), KEY)
