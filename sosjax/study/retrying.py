"""Which saved points are computed again: those stopped by something that may have changed, and those in doubt."""

import hashlib
import math
from typing import Any

import numpy as np

from sosjax.study.config.derived import taken
from sosjax.study.config.keys import stored_name
from sosjax.study.config.scope import Scope
from sosjax.study.config.study import Study
from sosjax.study.points import searched_bounds, settings_at
from sosjax.study.rows import Row, has_values, largest_error
from sosjax.version import __version__

FIRST_RELEASE = "0.1.0"

_BY_CHANCE = ""
# For each method, the last release that corrected wrong results of it, and the least size that had them.
_CORRECTIONS = {"mps": ("0.2.0", 1), "corner": ("0.3.0", 37)}
# Before this one, text was worked out in floats, and a search shared its key with other searches.
_EXACT_TEXT = "0.3.0"
# Before this one, the error of `orthogonal` did not cover its derivatives next to a pole in θ.
_BLURRED_LAW, _IN_THETA = "0.3.0", {"d_theta", "d2_theta_theta"}


def circumstances(study: Study) -> str:
    """A digest of all that may stop a point without changing its value."""
    limits = [study.settings.get(key) for key in ("memory", "device", "devices", "path_optimiser")]
    return hashlib.sha256(repr([__version__, *limits]).encode()).hexdigest()[:8]


def stopped_under(row: Row, study: Study | None) -> str | None:
    """Return the circumstances under which a row would be the same again, or None if it is final."""
    status = row["status"]
    # A truncated contraction says so where memory held its bond or its window back.
    if status == "pole" or (status == "ok" and (row["accurate"] or "memory" not in row["reason"])):
        return None
    # Without a budget a point has the memory that happens to be free.
    if study is None or status == "failed" or (status == "out_of_memory" and "memory" not in study.settings):
        return _BY_CHANCE
    return circumstances(study)


def is_outdated(row: Row, study: Study, index: int) -> bool:
    """Return whether the `release` that computed a row may have got it wrong, or left out what a formula needs."""
    if row["release"] == __version__:
        return False
    settings, release = settings_at(study, index), _numbers(row["release"])
    corrected, least_size = _CORRECTIONS.get(row.get("method", ""), (FIRST_RELEASE, 1))
    if largest_error(row) == math.inf or (release < _numbers(corrected) and settings["size"] >= least_size):
        return True
    if release < _numbers(_BLURRED_LAW) and row.get("method") == "orthogonal" and row.keys() & _IN_THETA:
        return True
    if "d2_lam_lam" in row and "d2_gamma_gamma" not in row and taken(study):
        return True
    if release >= _numbers(_EXACT_TEXT) or not has_values(row):
        return False
    moved = map(stored_name, searched_bounds(Study(study.name, settings, search=study.search)))
    if row.get("optimise_outcome") == "stalled" or not all(name in row for name in moved):
        return True
    return "digits" not in settings and _hangs_on_rounding(study, settings)


def needs_exact_key(row: Row, study: Study, index: int) -> bool:
    """Return whether another text with the same float64 could give another row. A float method's error covers all."""
    if row.get("method") != "determinant" or not has_values(row):
        return False
    return not math.isfinite(row["free_energy"]) or _hangs_on_rounding(study, settings_at(study, index))


def better(earlier: Row, later: Row) -> Row:
    """Return the better of two rows, so that another try never costs a value that has digits."""
    return earlier if _badness(later) > _badness(earlier) else later


def _numbers(release: str) -> tuple[int, ...]:
    return tuple(map(int, release.split(".")))


@np.errstate(all="ignore")
def _hangs_on_rounding(study: Study, settings: dict[str, Any]) -> bool:
    """Return whether floats misread a number, or whether a weight nearly vanishes or underflows."""
    scope = Scope(settings)
    given = {key: np.array([*{*np.ravel(scope.value(key))}]) for key in study.parameter_keys}
    if any(number.underflows for numbers in given.values() for number in numbers):
        return True
    exact = {key: numbers.astype(complex) for key, numbers in given.items()}
    values, in_floats = np.hstack([*exact.values()]), [x.in_floats for numbers in given.values() for x in numbers]
    logarithms = abs(np.log(abs(values)))
    if (abs(values - in_floats) > 1e-9 * abs(values)).any() or ((logarithms > 300) & (logarithms < math.inf)).any():
        return True
    if "gamma" not in exact:
        return False
    lam, minus_mu, gamma = exact["lambda"][:, None], -exact["mu"], exact["gamma"]
    sums = (
        (gamma,),
        (lam, minus_mu),
        (lam, minus_mu, gamma),
        (exact["theta"], gamma * np.arange(settings["size"] + 2)),
    )
    sizes = ((abs(np.sinh(sum(terms))), np.nan_to_num(sum(map(abs, terms)), posinf=0)) for terms in sums)
    return any((weight < 1e-6 * scale).any() for weight, scale in sizes)


def _badness(row: Row) -> tuple[bool, bool, bool, float]:
    return not has_values(row), row["status"] != "ok", not row.get("accurate"), largest_error(row)
