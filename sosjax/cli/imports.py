"""`--import`, which runs a Python file for the models that it defines."""

import argparse
import runpy
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sosjax.errors import InputError, SosjaxError


@contextmanager
def importing(arguments: Sequence[str]) -> Iterator[list[str]]:
    """Run each file that the flag names, and yield the other arguments. The flags of a command depend on its models."""
    parser = argparse.ArgumentParser(prog="sosjax", add_help=False, allow_abbrev=False)
    parser.add_argument("--import", dest="files", metavar="FILE", type=Path, action="append", default=[])
    given, others = parser.parse_known_args(arguments)
    with ExitStack() as stack:
        for path in (file.expanduser() for file in given.files):
            # As for a script, the modules beside it can be imported.
            sys.path.append(folder := str(path.resolve().parent))
            stack.callback(sys.path.remove, folder)
            _run(path)
        yield others


def _run(path: Path) -> None:
    if not path.is_file():
        raise InputError(f"Cannot import {path}: there is no such file. Give the path of a Python file.")
    try:
        runpy.run_path(str(path), run_name=f"imported_{path.stem}")
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        cause = str(error) if isinstance(error, SosjaxError) else f"{type(error).__name__}: {error}"
        raise InputError(f"{path}, line {lines[-1]}: {cause}" if lines else f"{path}: {cause}") from error
