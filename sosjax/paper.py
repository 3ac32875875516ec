"""The objects of the paper, to call at parameters of your own. docs/paper.md maps its equations to them.

W. Galleas, Multiple integral representation for the trigonometric SOS model with domain wall boundaries
(2011). Names in backticks in the docstrings are the labels of its LaTeX source.

The functions return plain float64 or complex128 arrays, or integers for heights and arrows, with no estimate of their
error. Z is defined as a product of B operators between the states with all spins down and all spins up:

>>> import numpy as np
>>> from sosjax import paper
>>> lam, mu, gamma, theta = [0.7, 0.3], [0.0, 0.1], 0.35, 1.5
>>> z = paper.all_down(2) @ paper.bethe_state(lam, mu, gamma, theta + gamma)
>>> np.allclose(z, np.exp(sosjax.evaluate(lam, mu, gamma, theta).log_z))
True
"""

from sosjax.algebra.functional import functional_coefficients, functional_residual, functional_terms
from sosjax.algebra.heights import (
    arrows_to_heights,
    asm_to_heights,
    domain_wall_heights,
    heights_to_arrows,
    heights_to_asm,
)
from sosjax.algebra.monodromy import all_down, all_up, apply_operator, bethe_state, monodromy, operator_matrix
from sosjax.algebra.polynomial import (
    leading_coefficient,
    ode_coefficients,
    polynomial_coefficients,
    polynomial_z,
    q_factorial,
    single_face_z,
)
from sosjax.algebra.r_matrix import face_weight, r_matrix, r_matrix_parts
from sosjax.algebra.transfer import face_monodromy, torus_log_z, torus_z, transfer_matrix
from sosjax.formulas.contour import contour_integrand
from sosjax.formulas.izergin_korepin import izergin_korepin_z
from sosjax.formulas.permutations import permutation_term
from sosjax.formulas.recursion import recursion_coefficients

__all__ = [
    "all_down",
    "all_up",
    "apply_operator",
    "arrows_to_heights",
    "asm_to_heights",
    "bethe_state",
    "contour_integrand",
    "domain_wall_heights",
    "face_monodromy",
    "face_weight",
    "functional_coefficients",
    "functional_residual",
    "functional_terms",
    "heights_to_arrows",
    "heights_to_asm",
    "izergin_korepin_z",
    "leading_coefficient",
    "monodromy",
    "ode_coefficients",
    "operator_matrix",
    "permutation_term",
    "polynomial_coefficients",
    "polynomial_z",
    "q_factorial",
    "r_matrix",
    "r_matrix_parts",
    "recursion_coefficients",
    "single_face_z",
    "torus_log_z",
    "torus_z",
    "transfer_matrix",
]
