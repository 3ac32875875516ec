"""The `sosjax` command."""

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence

from sosjax.cli.commands import command_line
from sosjax.cli.signals import interruptible
from sosjax.errors import SosjaxError

__all__ = ["main"]

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A refusal is one message on standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:
        # The process is ours, so the collector need not walk JAX's modules again, at exit least of all.
        gc.freeze()
        atexit.register(gc.freeze)
    status = 0
    try:
        with interruptible(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            command_line()(arguments, prog_name="sosjax", obj={"owns_process": arguments is None})
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 0
    except KeyboardInterrupt:
        status = _INTERRUPTED
    except (SosjaxError, OSError) as error:
        _say(f"error: {error}")
        return 1
    if status == _INTERRUPTED:
        _say("interrupted. A study keeps its finished points: run the same command to go on.")
    return status


def _say(message: str) -> None:
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(f"sosjax: {printable}", file=sys.stderr)
