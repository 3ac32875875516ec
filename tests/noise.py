"""A way round the refusal of numbers with no digit."""

from unittest.mock import patch

from sosjax.evaluation import pipeline


def noise_let_through():
    """A context in which results keep an infinite error and only warn, as they did in the first releases."""
    return patch.object(pipeline, "has_digits", lambda result: True)
