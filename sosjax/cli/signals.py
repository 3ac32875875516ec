"""Ctrl-C, and the SIGTERM with which a batch system ends a job."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn


@contextmanager
def interruptible() -> Iterator[None]:
    """Make both signals raise KeyboardInterrupt, which is not lost if it lands in a callback or an import."""
    usual_hook = sys.unraisablehook
    was_interrupted = False

    def interrupt(*_: object) -> NoReturn:
        nonlocal was_interrupted
        was_interrupted = True
        raise KeyboardInterrupt

    def raise_again(unraisable: Any) -> None:
        # Python drops what is raised in a garbage-collection callback, and JAX runs one often.
        if unraisable.exc_type is KeyboardInterrupt:
            timer = threading.Timer(0.05, _thread.interrupt_main, [signal.SIGTERM])
            stack.callback(timer.cancel)
            timer.start()
        else:
            usual_hook(unraisable)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                usual = signal.getsignal(number)
                # A job in the background ignores Ctrl-C. None stands for a handler in C, which cannot be put back.
                if usual is not None and (number, usual) != (signal.SIGINT, signal.SIG_IGN):
                    stack.callback(signal.signal, number, usual)
                    signal.signal(number, interrupt)
            stack.callback(setattr, sys, "unraisablehook", usual_hook)
            sys.unraisablehook = raise_again
        try:
            yield
        except Exception:
            # An extension module that is interrupted as it loads raises an ImportError instead.
            if was_interrupted:
                raise KeyboardInterrupt from None
            raise
