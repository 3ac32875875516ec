"""The extrapolation of a whole sweep: one for each value of the axes beside the size."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.errors import SosjaxError
from sosjax.lattice.bounds import Lattice
from sosjax.models.tabulated import TabulatedModel
from sosjax.study.analysis.extrapolation import Limit, extrapolate, for_scaled_weights
from sosjax.study.analysis.regimes import Regime, regime_of
from sosjax.study.config.sizing import depends_on_size, sized
from sosjax.study.config.study import Study
from sosjax.study.points import model_of


def limits_of(study: Study, free_energies: NDArray[np.float64], errors: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    """Return the variables of the extrapolation, from arrays in the shape of the grid."""
    others = {key: axis for key, axis in study.axes.items() if key != "size"}
    free_energies, errors = (np.moveaxis(each, list(study.axes).index("size"), -1) for each in (free_energies, errors))
    shape, sizes = errors.shape[:-1], np.array(study.sizes)
    limits: dict[str, NDArray[Any]] = {name: np.empty(shape) for name in (*Limit._fields[:-1], "kappa_known")}
    limits["extrapolation_form"] = np.empty(shape, object)
    for place in np.ndindex(shape):
        settings = study.settings | {key: others[key][k] for key, k in zip(others, place, strict=True)}
        is_scaled = any(depends_on_size(settings[key]) for key in study.parameter_keys)
        # Only a point that is the same at every size has a regime.
        regime = None if is_scaled or study.search else _regime(settings, max(min(study.sizes), 2))
        found = extrapolate(sizes, free_energies[place], errors[place], regime)
        if is_scaled:
            found = for_scaled_weights(found, sizes, free_energies[place], _power_of_size(settings))
        for name, value in (found._asdict() | {"kappa_known": regime.kappa if regime else math.nan}).items():
            limits[name][place] = value
    return limits


def _regime(settings: dict[str, Any], size: int) -> Regime | None:
    weights = _uniform_weights(settings | {"size": size})
    return regime_of(*weights) if weights else None


@np.errstate(all="ignore")
def _power_of_size(settings: dict[str, Any]) -> float:
    """Return p where Z goes as L^(pL²), from the weights at two huge sizes; or NaN."""
    with suppress(SosjaxError):
        found = [_uniform_weights(sized(settings | {"size": 10**digits}) | {"size": 2}) for digits in (40, 80)]
        if found[0] and found[1]:
            a, b, c = np.log10(np.abs(np.divide(found[1][:3], found[0][:3]))) / 40
            # The heaviest configuration has a tilted rectangle of c, which meets the sides at this share of them.
            t = np.linspace(0, 1, 1001)
            return float(np.max(a * t**2 + b * (1 - t) ** 2 + 2 * c * t * (1 - t)))
    return math.nan


def _uniform_weights(settings: dict[str, Any]) -> tuple[complex, complex, complex, bool] | None:
    with suppress(SosjaxError):
        if isinstance(model := model_of(settings), TabulatedModel):
            return model.checked(Lattice.domain_wall(settings["size"])).model.uniform_weights()
    return None
