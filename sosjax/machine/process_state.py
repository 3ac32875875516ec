"""Borrowing settings of the process that sosjax runs in, and giving them back."""

import logging
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Generic, TypeVar

T = TypeVar("T")


class Shared(Generic[T]):
    """A context that overlapping users share: the first to come enters it, and the last to go leaves it.

    If each saved and restored a setting for itself, the second would restore what the first had set.
    """

    def __init__(self, context: Callable[[], AbstractContextManager[T]]) -> None:
        self._context = context
        self._lock = threading.RLock()
        self._users = 0
        self._undo = ExitStack()

    def __enter__(self) -> T:
        with self._lock:
            if not self._users:
                self._value = self._undo.enter_context(self._context())
            self._users += 1
            return self._value

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    usual = {name: os.environ.get(name) for name in variables}
    try:
        os.environ.update(variables)
        yield
    finally:
        for name, value in usual.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def loggers_kept(*names: str) -> Iterator[list[logging.Logger]]:
    """Give these loggers back their levels and their handlers at the end."""
    loggers = [logging.getLogger(name) for name in names]
    usual = [(logger.level, list(logger.handlers), logger.propagate) for logger in loggers]
    try:
        yield loggers
    finally:
        for logger, (level, handlers, propagate) in zip(loggers, usual, strict=True):
            logger.setLevel(level)
            logger.handlers, logger.propagate = handlers, propagate
