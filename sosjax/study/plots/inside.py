"""The observables and the first sample of each point."""

import math
from collections.abc import Iterator

import xarray as xr

from sosjax.display.inside import Averages, average_pictures, sample_figure
from sosjax.display.page import Caption, Picture
from sosjax.lattice.faces import at_corners, kind_of
from sosjax.models import MODELS
from sosjax.models.parameter import parameters_of
from sosjax.study.plots.parts import caption, slices


def observable_pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    for suffix, point, above in _points(dataset, "mean_height", "error"):
        faces, mean, variance = (
            point[name].values for name in ("face_probabilities", "mean_height", "height_variance")
        )
        averages = Averages(faces, mean, variance, float(point["error"]))
        for name, figure in average_pictures(averages, above, _has_arctic_circle(point)):
            yield name + suffix, figure


def sample_pictures(dataset: xr.Dataset) -> Iterator[Picture]:
    for suffix, point, above in _points(dataset, "heights", "samples_error"):
        kinds = kind_of(*at_corners(point["heights"][0].values))
        yield f"sample{suffix}", sample_figure(kinds, point.sizes["sample"], above, _has_arctic_circle(point))


def _points(dataset: xr.Dataset, name: str, error: str) -> Iterator[tuple[str, xr.Dataset, Caption]]:
    """Those at which this variable has digits, without the padding of a larger lattice."""
    for suffix, point, note in slices(dataset, dataset["free_energy"].dims):
        if point[error] < math.inf and point[name].notnull().any():
            rows, columns = int(point.get("rows", point["size"])), int(point["size"])
            ends = {"row": rows, "column": columns, "site_row": rows + 1, "site_column": columns + 1}
            point = point.isel({axis: slice(end) for axis, end in ends.items()}, missing_dims="ignore")
            yield suffix, point, caption(point, note, _inaccuracy(point))


def _inaccuracy(point: xr.Dataset) -> str:
    if point["accurate"]:
        return ""
    samples = f", and of the samples {float(point['samples_error']):.1e}" if "samples_error" in point else ""
    return f"INACCURATE: the estimated error of log Z is {float(point['error']):.1e}{samples}"


def _has_arctic_circle(point: xr.Dataset) -> bool:
    """Only with plain domain walls, and where the model has one."""
    model = MODELS.get(point.attrs["model"])
    if model is None or "rows" in point:
        return False
    given = {name: complex(value.item()) for name, value in point.coords.items() if _is_number(value)}
    names = [parameter.name for parameter in parameters_of(model)]
    is_uniform = all(name in given and f"{name}_list" not in point for name in names)
    return is_uniform and model(*map(given.get, names)).has_arctic_circle()


def _is_number(value: xr.DataArray) -> bool:
    return value.ndim == 0 and value.dtype.kind in "fc"
