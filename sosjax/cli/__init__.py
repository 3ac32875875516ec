"""The `sosjax` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from typer.main import get_command

from sosjax.cli.commands import command_line
from sosjax.cli.imports import importing
from sosjax.cli.signals import interruptible
from sosjax.errors import SosjaxError
from sosjax.machine.cache import default_cache, use_compilation_cache
from sosjax.progress import say

__all__ = ["main"]

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A refusal is one message on standard error.

    With no `arguments` it takes those of the process, and takes the process for its own.
    """
    owns_process = arguments is None
    if owns_process:
        # The collector need not walk JAX's modules again, at exit least of all.
        gc.freeze()
        atexit.register(gc.freeze)
    status = 0
    try:
        with interruptible(), _streams_that_take_any_text(), warnings.catch_warnings():
            if owns_process:
                os.environ["SOSJAX_CACHE"] = default_cache()
                use_compilation_cache()
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            with importing(sys.argv[1:] if arguments is None else arguments) as others:
                # Calling the Typer object itself would replace sys.excepthook.
                get_command(command_line())(others, prog_name="sosjax", obj={"owns_process": owns_process})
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


@contextmanager
def _streams_that_take_any_text() -> Iterator[None]:
    """Let the standard streams escape what their encoding lacks, such as Greek letters."""
    with ExitStack() as stack:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stack.callback(_set_error_mode, stream, stream.errors)
                _set_error_mode(stream, "backslashreplace")
        yield


def _set_error_mode(stream: io.TextIOWrapper, mode: str | None) -> None:
    # The stream may be closed, or a pipe with no reader.
    with suppress(ValueError, OSError):
        stream.reconfigure(errors=mode)


def _say(message: str) -> None:
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    say(f"sosjax: {printable}")
