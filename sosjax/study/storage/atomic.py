"""Files that are either whole or absent, whenever the process dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sosjax.errors import SosjaxError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full or read-only disk into a refusal."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        is_denied = isinstance(error, PermissionError)
        cure = (
            "Close it if it is open in another program, or allow writing" if is_denied else "Make room or fix the path"
        )
        raise SosjaxError(
            f"Cannot write {path}: {cause}. {cure}, then run the same command: it goes on from the saved points."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write, which takes the place of `path` once it is safely on disk."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with writing(path):
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())
