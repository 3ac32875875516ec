from dataclasses import replace

import numpy as np
import pytest

import sosjax
from sosjax.verify import elliptic, run_checks
from sosjax.verify.runner import check_identity
from sosjax.verify.sample import Sample

# For each identity, a function whose disturbance it must catch.
DISTURBED = {"star-triangle": "_face_weights", "reflection equation": "_boundary_weights"}


@pytest.mark.slow
@pytest.mark.parametrize("identity", [*elliptic.ELLIPTIC, *elliptic.REFLECTING], ids=lambda identity: identity.name)
def test_each_identity_can_fail(identity, monkeypatch):
    name = next((name for words, name in DISTURBED.items() if words in identity.name), "_z")
    sound = getattr(elliptic, name)

    def disturbed(model, *rest):
        value = np.asarray(sound(model, *rest))
        return value * (1 + 1e-3 * np.cos(np.arange(value.size).reshape(value.shape) + 3 * model.lam[0] + model.mu[0]))

    monkeypatch.setattr(elliptic, name, disturbed)
    assert check_identity(identity, Sample.drawn(2, seed=0), 2, is_own=True).holds is False


@pytest.mark.slow
def test_a_model_of_ones_own_gets_its_own_rows():
    model = sosjax.ReflectingEnd([0.5, 0.5], 0, 0.2, 1.1, 0.3)
    checks = list(run_checks(parameters=model))
    assert [(check.name.split(":")[0], check.holds) for check in checks] == [("reflecting", True)] * 5
    with pytest.raises(sosjax.PoleError):
        run_checks(parameters=replace(model, theta=0))
