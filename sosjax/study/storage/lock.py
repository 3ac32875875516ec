"""One run at a time in a folder."""

import errno
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from sosjax.errors import InputError
from sosjax.study.storage.atomic import writing

LOCK = ".lock"

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with writing(folder):
            _take(folder, stack)
        yield


def _take(folder: Path, stack: ExitStack) -> None:
    marker, cure = folder / f"{LOCK}.holder", ""
    try:
        try:
            stack.enter_context(FileLock(folder / LOCK, timeout=0, fallback_to_soft=False))
        except OSError as error:
            # Lustre and NFS may be mounted without locks.
            if error.errno not in _NO_LOCKS:
                raise
            cure = f" If that run was killed on another host, delete {marker}."
            stack.enter_context(SoftFileLock(marker, timeout=0.2))
    except Timeout:
        raise InputError(f"Another run is writing {folder}. Wait for it, or use another folder.{cure}") from None
