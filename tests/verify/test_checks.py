import itertools
import math
from dataclasses import replace

import jax
import numpy as np
import pytest

import sosjax
from sosjax import paper
from sosjax.errors import InputError, PoleError
from sosjax.formulas.parameters import Parameters
from sosjax.verify import agreement, elliptic, run_checks
from sosjax.verify.identity import Miss, residuals
from sosjax.verify.runner import IDENTITIES, TOLERANCE, check_identity
from sosjax.verify.sample import Sample

SAMPLE = Sample.drawn(2, seed=0)

# For each identity, by the start of its name, a function whose disturbance it must catch. None is Z itself.
DISTURBED = {
    "r_matrix": ["yb:", "ice", "bax", "dyb"],
    "face_weight": ["star_triang", "pf, pft"],
    "transfer_matrix": ["transfer"],
    "operator_matrix": ["ybsu:", "ybsuk", "commut"],
    "apply_operator": ["action", "destr", "h0"],
    "bethe_state": ["vas"],
    "functional_coefficients": ["cbb", "mFZ", "id:", "uniqueness", "fast1"],
    "ode_coefficients": ["DZ", "sal:"],
    "polynomial_coefficients": ["pol:"],
    "leading_coefficient": ["asym"],
    "single_face_z": ["sal1"],
    "recursion_coefficients": ["recursion"],
    "permutation_term": ["eq:zorro"],
    "contour_integrand": ["eq:intL1", "eq:integral"],
    "izergin_korepin_z": ["Izergin"],
    None: ["alternating", "three-colourings", "FZ:", "FZ1", "meme", "eq:ssyim", "quase1", "pL"],
}


def identities(**arguments):
    return list(itertools.islice(run_checks(**arguments), len(IDENTITIES)))


def disturb(value):
    """Every entry moves by about a part in a thousand, and zeros move too."""
    if np.issubdtype(value.dtype, np.integer):
        return value
    pattern = 1e-3 * np.cos(1 + np.arange(value.size)).reshape(value.shape)
    return value + pattern * (abs(value) + 0.1 * abs(value).max() + 0.01)


@pytest.mark.slow
def test_everything_holds():
    checks = list(run_checks(size=2))
    assert [check for check in checks if check.holds is not True or check.residual > 1e-12] == []
    assert (
        len({check.name for check in checks}) == len(IDENTITIES) + 6 + len(elliptic.ELLIPTIC + elliptic.REFLECTING) + 5
    )


@pytest.mark.slow
@pytest.mark.parametrize("identity", IDENTITIES, ids=lambda identity: identity.name)
def test_each_identity_can_fail(identity, monkeypatch):
    (name,) = (name for name, starts in DISTURBED.items() if identity.name.startswith(tuple(starts)))
    if name is None:
        z = Sample.z

        def disturbed(sample, lam=None):
            first, last = np.asarray(sample.lam if lam is None else lam)[[0, -1]]
            return z(sample, lam) + 1e-3 * np.cos(3 * first + 2 * last)

        monkeypatch.setattr(Sample, "z", disturbed)
    else:
        function = getattr(paper, name)
        monkeypatch.setattr(paper, name, lambda *args, **keywords: jax.tree.map(disturb, function(*args, **keywords)))
    assert check_identity(identity, SAMPLE, 2, is_own=True).holds is False


def test_each_misprint_is_caught():
    misprinted = [identity for identity in IDENTITIES if identity.misprinted]
    assert len(misprinted) == 8
    for identity in misprinted:
        sample = SAMPLE.resized(1 if identity.local else 2)
        assert max(residuals(identity.of(sample, printed=True))) > 1e-4, identity.name


@pytest.mark.parametrize("method", [method.name for method in agreement.compared_methods()])
@pytest.mark.parametrize(("error", "holds"), [(1e-14, False), (1e-6, None)])
def test_a_wrong_method_fails_unless_it_says_so(method, error, holds, monkeypatch):
    def wrong(*arguments, **keywords):
        result = sosjax.evaluate_model(*arguments, method="operator")
        return replace(result, log_z=result.log_z + 1e-6, error=error) if keywords["method"] == method else result

    monkeypatch.setattr(agreement, "evaluate_model", wrong)
    assert agreement.compare(method, SAMPLE, TOLERANCE).holds is holds


@pytest.mark.parametrize(
    ("lam", "gamma", "theta"),
    [([0.7, 0.7], 0.35, math.inf), (["i*pi/3"] * 2, "i*pi/3", -math.inf), ([0.0, 0.0], 0.3, 1.5)],
)
def test_everything_holds_at_special_parameters(lam, gamma, theta):
    checks = identities(parameters=Parameters.read(lam, 0, gamma, theta))
    assert [check for check in checks if check.holds is not True] == []
    assert any("moved apart" in check.note for check in checks)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lam", "gamma", "theta", "reason"),
    [
        (0.2, 0.5, 0, "pole"),
        (0.4, 0.25, -0.5 + 1e-9, "rounding"),
        (2e-10j, 1e-10, 1, "rounding"),
        (300, 0.3, 1, "range"),
    ],
)
def test_nothing_fails_at_hard_parameters(lam, gamma, theta, reason):
    checks = identities(parameters=Parameters.read([lam] * 2, 0, gamma, theta))
    assert [check for check in checks if check.holds is False] == []
    assert any(check.holds is None and reason in check.note for check in checks)


@pytest.mark.parametrize("size", [1, 8])
def test_a_check_that_needs_another_size_says_so(size):
    (identity,) = (identity for identity in IDENTITIES if identity.name.startswith("eq:integral"))
    check = check_identity(identity, Sample.drawn(size, seed=1), size, is_own=False)
    assert (check.holds, check.note) == (True, "At L = 2.")


def test_bad_input_is_refused_at_the_call():
    for arguments in ({"size": 0}, {"size": 2.5}, {"seed": -1}, {"parameters": [0.7]}):
        with pytest.raises(InputError):
            run_checks(**arguments)
    with pytest.raises(PoleError):
        run_checks(parameters=Parameters.read([0.7, 0.8], 0, 0.5, -1))


def test_equations_whose_terms_all_vanish_prove_nothing():
    assert np.isnan(residuals([Miss(0, 0), Miss(0, 0)])).all()
    assert residuals([Miss(0, 0), Miss(1, 4)]) == [0, 0.25]
