import io

import numpy as np
import pytest

from sosjax.study import run
from sosjax.study.plots import pictures
from tests.study.support import POINT

pytestmark = pytest.mark.usefixtures("no_plots")


def line(axes, label):
    return np.concatenate([drawn.get_xydata() for drawn in axes.lines if drawn.get_label() == label])


def test_curves_are_labelled_and_doubtful_points_are_marked(tmp_path):
    title = r"$\broken{ costs $5"
    results = run(POINT | {"title": title, "sweep": {"theta": [2, -0.7, 1, "inf"], "size": [2, 3]}}, tmp_path)
    results.accurate.loc[{"theta": 2, "size": 3}] = False
    [(_, figure)] = pictures(results)
    [axes], energies = figure.axes, results.free_energy.sel(size=3).values
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\theta $", "free energy, −log|$Z$| / $L^{2}$")
    np.testing.assert_array_equal(line(axes, "L = 3"), [[-0.7, np.nan], [1, energies[2]], [2, energies[0]]])
    assert line(axes, "inaccurate").tolist() == [[2, energies[0]]]
    assert set(line(axes, "no value")[:, 0]) == {-0.7}
    assert energies[3] in line(axes, "L = 3, θ = ∞")[:, 1]
    assert figure.get_suptitle().startswith(title.replace("$", r"\$"))
    figure.savefig(io.BytesIO())


def test_a_heat_map_puts_each_value_at_its_parameters(tmp_path):
    results = run(POINT | {"sweep": {"lambda": ["0.9i", "0.5i"], "theta": [1, 2, 3]}}, tmp_path)
    results.accurate[0, 1] = False
    axes = dict(pictures(results))["free_energy_map"].axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\theta $", r"Im $\lambda $")
    np.testing.assert_array_equal(axes.collections[0].get_array(), results.free_energy[::-1])
    assert line(axes, "inaccurate").tolist() == [[2, 0.9]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "sweep",
    [
        {"theta": [-0.35, -0.7]},
        {"lambda": [[1, 2, 3], {"start": 1, "stop": 2}], "theta": [1, "1i", "inf"]},
        {"theta": {"start": 0.01, "stop": 10, "num": 4, "scale": "log"}, "digits": [20, 30], "mu": [0]},
    ],
)
def test_odd_sweeps_are_drawn(tmp_path, sweep):
    drawn = dict(pictures(run(POINT | {"gradient": True, "sweep": sweep}, tmp_path)))
    assert {"free_energy", "derivatives"} <= drawn.keys()
    drawn["free_energy"].savefig(io.BytesIO(), dpi=30)


@pytest.mark.slow
def test_complex_observables_stay_complex_and_the_picture_says_so(tmp_path):
    config = POINT | {"method": "corner", "observables": True, "lambda": "i*pi/4", "gamma": "i*pi/2"}
    results = run(config | {"sweep": {"theta": ["inf", 0.5], "mu": [0, 0.3]}}, tmp_path)
    assert abs(results.mean_height.sel(theta=0.5, mu=0.3).imag).max() > 1e-3
    positive, twisted = (dict(pictures(results.isel(theta=k, mu=k))) for k in range(2))
    assert set(positive) == {"limit_shape", "face_probabilities"}
    assert r"$\lambda $ = i$\pi $/4,  $\gamma $ = i$\pi $/2" in positive["limit_shape"].get_suptitle()
    assert "Complex" not in positive["limit_shape"].get_suptitle()
    assert "Complex weights" in twisted["limit_shape"].get_suptitle()
    image = twisted["limit_shape_imaginary"].axes[1].images[0]
    np.testing.assert_array_equal(image.get_array(), results.mean_height[1, 1].imag)
    assert [len(drawn["limit_shape"].axes[0].patches) for drawn in (positive, twisted)] == [1, 0]


def test_the_printed_limit_holds_to_its_printed_uncertainty(tmp_path):
    sizes = {"start": 32, "stop": 192, "step": 16}
    config = {"model": "six-vertex", "a": 1, "b": 1, "c": 1, "extrapolate": True, "sweep": {"size": sizes}}
    figure = dict(pictures(run(config, tmp_path)))["extrapolation"]
    label = figure.axes[0].containers[0].get_label()
    limit, uncertainty = map(float, label.partition(":")[2].split("±"))
    assert abs(limit + np.log(3 * np.sqrt(3) / 4)) <= uncertainty < 1e-11
