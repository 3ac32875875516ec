"""The finished points, one checksummed line each, in the order in which they came.

A plain file is used rather than a database, because studies run on network file systems.
"""

import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sosjax.study.rows import Row
from sosjax.study.storage.atomic import writing


class Journal(Mapping[int, Row]):
    """Rows by index. Only their offsets are in memory. A torn or damaged line counts as not computed."""

    def __init__(self, path: Path, capacity: int) -> None:
        self.path, self._end, self._count = path, 0, 0
        self._offsets = np.full(capacity, -1)
        self._reader = path.open("rb")
        for line in self._reader:
            if not line.endswith(b"\n"):
                break
            checksum, _, content = line[:-1].partition(b" ")
            if checksum == _checksum(content):
                self._note(json.loads(content)["index"], self._end)
            self._end += len(line)

    def _note(self, index: int, offset: int) -> None:
        if index < len(self._offsets) and index not in self:
            self._offsets[index] = offset
            self._count += 1

    def append(self, rows: Iterable[Row]) -> None:
        contents = {row["index"]: json.dumps(row, default=_encoded, separators=(",", ":")).encode() for row in rows}
        lines = {index: b"%s %s\n" % (_checksum(content), content) for index, content in contents.items()}
        with writing(self.path), self.path.open("r+b") as file:
            file.truncate(self._end)
            file.seek(self._end)
            file.writelines(lines.values())
            file.flush()
            os.fsync(file.fileno())
        # The old reader may still hold the torn line that was just cut off.
        self._reader.close()
        self._reader = self.path.open("rb")
        for index, line in lines.items():
            offset, self._end = self._end, self._end + len(line)
            self._note(index, offset)

    def close(self) -> None:
        self._reader.close()

    def __contains__(self, index: object) -> bool:
        return isinstance(index, int) and 0 <= index < len(self._offsets) and bool(self._offsets[index] >= 0)

    def __getitem__(self, index: int) -> Row:
        if index not in self:
            raise KeyError(index)
        self._reader.seek(int(self._offsets[index]))
        row: Row = json.loads(self._reader.readline().partition(b" ")[2], object_hook=_decoded)
        return row

    def __iter__(self) -> Iterator[int]:
        return map(int, np.flatnonzero(self._offsets >= 0))

    def __len__(self) -> int:
        return self._count


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


def _encoded(value: Any) -> Any:
    array = np.asarray(value)
    return {"re": array.real.tolist(), "im": array.imag.tolist()} if np.iscomplexobj(array) else array.tolist()


def _decoded(entries: dict[str, Any]) -> Any:
    if entries.keys() != {"re", "im"}:
        return entries
    if not isinstance(entries["re"], list):
        return complex(entries["re"], entries["im"])
    # re + 1j * im would turn an infinite part into NaN.
    array = np.array(entries["re"], complex)
    array.imag = entries["im"]
    return array
