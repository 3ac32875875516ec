"""Warnings that point at the user's line."""

import inspect
import warnings

# A context manager that decorates a function puts a frame of contextlib round it.
_PASSED_OVER = ("sosjax", "contextlib")


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the nearest frame outside sosjax, however deep the call is."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_OVER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
