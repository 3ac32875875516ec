"""Which saved points are worth another try: those that were stopped by something that may have changed."""

import hashlib

from sosjax.study.config.study import Study
from sosjax.study.rows import Row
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


def better(earlier: Row, later: Row) -> Row:
    """Another try never costs a value."""
    is_worse = earlier["status"] == "ok" and (later["status"] != "ok" or _doubt(later) > _doubt(earlier))
    return earlier if is_worse else later


def _doubt(row: Row) -> tuple[bool, float]:
    return not row["accurate"], max(row["error"], row.get("samples_error", 0))
