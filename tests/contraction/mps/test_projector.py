import numpy as np
import pytest

from sosjax.contraction.mps.projector import projector


def graded(seed, ratio, kind):
    """Pairs of matrices whose product is Hermitian, with eigenvalues that fall by this ratio."""
    parts = np.random.default_rng(seed).normal(size=(2, 50, 8, 8))
    rotation = np.linalg.qr(parts[0] + 1j * parts[1] if kind is complex else parts[0])[0]
    half = rotation * np.sqrt(ratio ** np.arange(8))[None, None]
    return half.conj().mT, half


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("ratio", [0.3, 1e-2, 1e-4, 0])
def test_loses_little_more_than_the_best_projector_and_says_how_much(ratio, kind):
    left, right = graded(0, ratio, kind)
    found = projector(left, right)
    into, out_of = np.asarray(found.into), np.asarray(found.out_of)
    lost = np.linalg.norm(right @ left - right @ into @ out_of @ left, axis=(1, 2))
    assert lost.max() < 5 * ratio**4 + 1e-13
    assert (lost < 3 * (found.lost + found.noise) + 1e-14).all()
    np.testing.assert_allclose(found.kept, np.sum(ratio ** np.arange(4.0)), rtol=0.2)


def test_a_product_that_vanishes_gives_zeros():
    assert not any(np.any(part) for part in projector(np.zeros((3, 4, 4)), np.ones((3, 4, 4))))
