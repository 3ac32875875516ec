"""Which saved points are worth another try: those that were stopped by something that may have changed."""

import hashlib
import math

from sosjax.study.config.study import Study
from sosjax.study.rows import Row, has_values, largest_error
from sosjax.version import __version__

_BY_CHANCE = ""


def circumstances(study: Study) -> str:
    """A digest of all that may stop a point without changing its value."""
    limits = [study.settings.get(key) for key in ("memory", "device", "devices", "path_optimiser")]
    return hashlib.sha256(repr([__version__, *limits]).encode()).hexdigest()[:8]


def stopped_under(row: Row, study: Study | None) -> str | None:
    """None for a row that is final. Otherwise the circumstances under which it would be the same again."""
    status = row["status"]
    # A truncated contraction says so where memory held its bond or its window back.
    if status == "pole" or (status == "ok" and (row["accurate"] or "memory" not in row["reason"])):
        return None
    # Without a budget a point has the memory that happens to be free.
    if study is None or status == "failed" or (status == "out_of_memory" and "memory" not in study.settings):
        return _BY_CHANCE
    return circumstances(study)


def is_noise(row: Row) -> bool:
    """Whether a row holds numbers with no digit, as earlier releases stored them. Every run computes it again."""
    return largest_error(row) == math.inf


def better(earlier: Row, later: Row) -> Row:
    """Another try never costs a value that has digits."""
    return earlier if _doubt(later) > _doubt(earlier) and not is_noise(earlier) else later


def _doubt(row: Row) -> tuple[bool, bool, bool, float]:
    return not has_values(row), row["status"] != "ok", not row.get("accurate"), largest_error(row)
