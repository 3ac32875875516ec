"""The figures of observables and of samples that no study holds."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from sosjax.display.inside import Averages, average_pictures, sample_figure
from sosjax.display.page import Caption, Picture
from sosjax.evaluation.result import Result
from sosjax.lattice.faces import at_corners, kind_of


def pictures_of_averages(
    faces: NDArray[Any], mean: NDArray[Any], variance: NDArray[Any], result: Result
) -> Iterator[Picture]:
    return average_pictures(Averages(faces, mean, variance, result.error), _caption(result))


def pictures_of_heights(heights: NDArray[Any], result: Result) -> Iterator[Picture]:
    yield "sample", sample_figure(kind_of(*at_corners(heights[0])), len(heights), _caption(result))


def _caption(result: Result) -> Caption:
    return Caption(notes=[] if result.accurate else [f"INACCURATE: the estimated error is {result.error:.1e}"])
