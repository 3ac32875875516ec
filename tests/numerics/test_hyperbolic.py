import jax.numpy as jnp
import mpmath
import pytest

from sosjax.numerics.hyperbolic import scaled_sinh, sinh_ratio


def relative_miss(scaled, exact):
    return abs(complex(scaled.mantissa) * mpmath.exp(float(scaled.exponent)) / exact - 1)


@pytest.mark.parametrize("z", [1e-10 + 2e-10j, -1e-200, 0.3 - 2j, -900.5, 5000 + 1j])
def test_sinh_keeps_its_digits_at_every_scale(z):
    assert relative_miss(scaled_sinh(jnp.array(z)), mpmath.sinh(z)) < 1e-15


@pytest.mark.parametrize(("base", "shift"), [(1e20, 0.3), (-945.9 + 1j, 0.2 + 0.1j), (0.5, -800.0), (-0.25, 0.75)])
def test_ratios_do_not_overflow_or_lose_the_shift(base, shift):
    with mpmath.workdps(50):
        exact = mpmath.sinh(mpmath.mpmathify(base) + shift) / mpmath.sinh(base)
        assert relative_miss(sinh_ratio(jnp.array(base), jnp.array(shift)), exact) < 2e-15
