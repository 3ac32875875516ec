"""The finished points of a study, with what is derived from all of them together."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosjax.study.analysis.extrapolation import extrapolate
from sosjax.study.config.keys import stored_name
from sosjax.study.config.study import Study
from sosjax.study.layout import layout_of, listed_keys
from sosjax.study.points import searched_bounds, spectral_list
from sosjax.study.rows import Row


class Results:
    """Rows stay in `saved`, which may be on disk, and are read as they are needed."""

    def __init__(self, study: Study, saved: Mapping[int, Row], verdict: dict[str, Any] | None = None) -> None:
        self.study, self.saved, self.verdict = study, saved, verdict
        self.count = len(saved) if study.search else study.count
        self.statuses: Counter[str] = Counter()
        self.first_reasons: dict[str, str] = {}
        self.first_doubt = ""
        self.inaccurate = self.text_length = 0
        self.free_energies, self.errors = np.full((2, self.count), math.nan)
        largest_size = min(study.sizes)
        for index, row in saved.items():
            self.statuses[row["status"]] += 1
            self.text_length += sum(len(value) for value in row.values() if isinstance(value, str))
            if row["status"] != "ok":
                self.first_reasons.setdefault(row["status"], row["reason"])
                continue
            self.inaccurate += not row["accurate"]
            if not row["accurate"] and self.inaccurate == 1:
                self.first_doubt = row["reason"]
            self.free_energies[index], self.errors[index] = row["free_energy"], row["error"]
            largest_size = max(largest_size, self._setting("size", index))
        self.layout = layout_of(study, largest_size, self.count)
        self._listed = listed_keys(study)

    def rows(self, indices: Iterable[int]) -> Iterator[Row]:
        """Rows with every name of the layout that has a value, inputs too."""
        for index in indices:
            row = dict(self.saved.get(index) or {"status": "pending", "reason": "Not computed yet."})
            row.setdefault("method", self._setting("method", index))
            if "method" in self.study.axes:
                row["method_used"] = row.pop("method")
            if self._listed and row["status"] == "ok":
                point = self.study.settings | {key: self._setting(key, index) for key in self.study.axes}
                point |= {key: row[stored_name(key)] for key in searched_bounds(self.study)}
                for key in self._listed:
                    row[f"{stored_name(key)}_list"] = np.array(list(map(complex, spectral_list(key, point))))
            positions = np.unravel_index(index, self.layout.shape) if self.layout.axes else ()
            place = {name: axis[k] for (name, axis), k in zip(self.layout.axes.items(), positions, strict=True)}
            yield self.layout.fixed | row | place

    def _setting(self, key: str, index: int) -> Any:
        if key not in self.study.axes:
            return self.study.settings[key]
        axis = list(self.study.axes).index(key)
        shape = self.study.shape
        return self.study.axes[key][index // math.prod(shape[axis + 1 :]) % shape[axis]]

    @cached_property
    def limits(self) -> dict[str, NDArray[np.float64]]:
        """The extrapolated free energy and its uncertainty, over every axis but the size."""
        if not self.study.settings["extrapolate"]:
            return {}
        axis, sizes = list(self.layout.axes).index("size"), self.layout.axes["size"]
        free_energies, errors = (
            np.moveaxis(array.reshape(self.layout.shape), axis, -1) for array in (self.free_energies, self.errors)
        )
        limits = np.empty((2, *errors.shape[:-1]))
        for place in np.ndindex(errors.shape[:-1]):
            limits[:, *place] = extrapolate(sizes, free_energies[place], errors[place])
        return {"free_energy_limit": limits[0, ...], "free_energy_limit_error": limits[1, ...]}

    def limit_rows(self) -> Iterator[Row]:
        axes = {name: axis for name, axis in self.layout.axes.items() if name != "size"}
        for place in np.ndindex(*map(len, axes.values())) if self.limits else ():
            row = {name: axis[k] for (name, axis), k in zip(axes.items(), place, strict=True)}
            yield row | {name: array[place] for name, array in self.limits.items()}
