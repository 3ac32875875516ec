"""Whether a single file is as it was written."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_SEAL_START = b"\nsosjax sha256 "
_SEAL_BYTES = len(_SEAL_START) + 64
_CHUNK_BYTES = 2**20

# HDF5 can loop for ever, or crash, on a damaged heap of text. This reads every such heap, under a watchdog.
_READ_THROUGH = """
import faulthandler, json, os, sys
import h5py
faulthandler.dump_traceback_later(5 + os.path.getsize(sys.argv[1]) / 2e6, exit=True)
with open(sys.argv[1], "rb") as stream, h5py.File(stream) as file:
    for variable in file.values():
        dict(variable.attrs)
        if variable.dtype == object:
            variable[()]
    print(json.dumps(dict(file.attrs), default=lambda value: value.item() if value.dtype.kind in "if" else None))
"""


def is_readable(path: Path) -> bool:
    return path.is_file() and os.access(path, os.R_OK)


def file_digest(path: Path, length: int | None = None) -> str | None:
    """The SHA-256 of a file or of its first bytes, or None if it cannot be read."""
    if not is_readable(path):
        return None
    found, left = hashlib.sha256(), path.stat().st_size if length is None else length
    with path.open("rb") as file:
        while chunk := file.read(min(left, _CHUNK_BYTES)):
            found.update(chunk)
            left -= len(chunk)
    return found.hexdigest()


def seal(dataset: Path) -> None:
    """Add the digest past the end that HDF5 reads, so that the file can be checked away from its folder."""
    digest = f"{file_digest(dataset)}".encode()
    with dataset.open("ab") as file:
        file.write(_SEAL_START + digest)


def attributes_if_readable(dataset: Path) -> dict[str, Any] | None:
    """The attributes of a dataset that no manifest vouches for. None means that it must not be opened."""
    if not is_readable(dataset) or _has_broken_seal(dataset):
        return None
    done = subprocess.run([sys.executable, "-P", "-c", _READ_THROUGH, dataset], capture_output=True, check=False)
    return None if done.returncode else dict(json.loads(done.stdout))


def _has_broken_seal(dataset: Path) -> bool:
    length = max(dataset.stat().st_size - _SEAL_BYTES, 0)
    with dataset.open("rb") as file:
        file.seek(length, os.SEEK_SET)
        end = file.read()
    return end.startswith(_SEAL_START) and end != _SEAL_START + f"{file_digest(dataset, length)}".encode()
