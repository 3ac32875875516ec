"""The identities of single weights and of sums over heights."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sosjax import paper
from sosjax.models.trigonometric import Trigonometric
from sosjax.verify.identity import Identity, Miss, Misses, balance
from sosjax.verify.sample import Numbers, Sample

_SPINS = (1, -1)


def dynamical_yang_baxter(sample: Sample) -> Misses:
    lam = np.append(sample.lam, sample.spare(2))

    def r(first: int, second: int, *, shifted: bool) -> Numbers:
        """R on two of three spaces, at θ − γh of the third if `shifted`."""
        thetas = [sample.theta - shifted * spin * sample.gamma for spin in _SPINS]
        blocks = np.array([paper.r_matrix(lam[first] - lam[second], sample.gamma, theta) for theta in thetas])
        tensor = np.einsum("cabxy,cz->abcxyz", blocks.reshape((2,) * 5), np.eye(2))
        order = np.argsort([first, second, 3 - first - second])
        return np.reshape(tensor.transpose([*order, *order + 3]), (8, 8))

    left = r(0, 1, shifted=True) @ r(0, 2, shifted=False) @ r(1, 2, shifted=True)
    right = r(1, 2, shifted=False) @ r(0, 2, shifted=True) @ r(0, 1, shifted=False)
    yield balance(left, -right)


def ice_rule(sample: Sample) -> Misses:
    r = np.asarray(paper.r_matrix(sample.spare(1)[0] - sample.mu[0], sample.gamma, sample.theta))
    spin = np.diag(np.add.outer(_SPINS, _SPINS).ravel())
    yield balance(r @ spin, -spin @ r)


def linear_in_x(sample: Sample) -> Misses:
    lam = sample.spare(1)[0] - sample.mu[0]
    u, v = np.array(paper.r_matrix_parts(sample.gamma, sample.theta))
    r = np.asarray(paper.r_matrix(lam, sample.gamma, sample.theta))
    yield balance(np.exp(2 * lam) * u, v, -8 * np.exp(sample.gamma + lam) * r)


def hexagon(sample: Sample, printed: bool = False) -> Misses:
    def weights(lam: complex, *corners: Any) -> Numbers:
        heights = np.stack(np.broadcast_arrays(*corners), axis=-1).reshape(2, -1, 2, 2)
        if printed:  # The table takes the bottom-left height as the dynamical argument.
            heights = heights + (heights[..., 1:, :1] - heights[..., :1, :1])
        return np.asarray(paper.face_weight(lam, sample.gamma, sample.theta, heights))

    yield star_triangle(weights, sample)


def star_triangle(w: Callable[..., Numbers], sample: Sample) -> Miss:
    """Check the star-triangle relation.

    `w` takes u and the heights at the top left, top right, bottom left and bottom right.
    """
    u, v = sample.lam[0] - sample.mu[0], sample.spare(1)[0] - sample.mu[0]
    rims = np.cumsum([(3, *steps) for steps in itertools.product(_SPINS, repeat=5)], axis=1)
    l1, l2, l3, l4, l5, l6 = rims[np.abs(rims[:, -1] - 3) == 1].T[:, None]
    l0 = l2 + np.array(_SPINS)[:, None]
    left = w(v, l2, l0, l3, l4) * w(u + v, l1, l6, l2, l0) * w(u, l6, l5, l0, l4)
    l0 = l1 + np.array(_SPINS)[:, None]
    right = w(u, l1, l0, l2, l3) * w(u + v, l0, l5, l3, l4) * w(v, l1, l6, l0, l5)
    return balance(*left, *-right)


def commuting_transfer_matrices(sample: Sample) -> Misses:
    mu = sample.resized(4).mu
    transfers = [
        paper.transfer_matrix(Trigonometric(lam, mu, sample.gamma, sample.theta), 4, heights=range(3, 8))
        for lam in (sample.lam[0], sample.spare(1)[0])
    ]
    # Two steps from the middle height stay among the heights that the matrices have.
    middle = transfers[0].states[:, 0] == 5
    first, second = (np.asarray(transfer.matrix) for transfer in transfers)
    yield balance(first[middle] @ second, -second[middle] @ first)


def sum_over_heights(sample: Sample, printed: bool = False) -> Misses:
    heights = paper.domain_wall_heights(sample.size) - printed
    faces = np.lib.stride_tricks.sliding_window_view(heights, (2, 2), axis=(1, 2))
    weights = np.ones(len(heights), complex)
    for row, column in np.ndindex(sample.size, sample.size):
        lam = sample.lam[row] - sample.mu[::-1][column]
        weights *= np.asarray(paper.face_weight(lam, sample.gamma, sample.theta, faces[:, row, column]))
    yield balance(*weights, -sample.z())


def alternating_sign_matrices(sample: Sample) -> Misses:
    size = sample.size
    minus_ones = np.array([(paper.heights_to_asm(h) < 0).sum() for h in paper.domain_wall_heights(size)])
    for eta in (np.pi / 3, np.pi / 2, 2 * np.pi / 3):
        u, gamma = 1j * (np.pi - eta) / 2, 1j * eta
        z = replace(sample, mu=np.zeros(size, complex), gamma=gamma, theta=np.inf).z(np.full(size, u))
        count = abs(z / np.sinh(u) ** (size**2 - size) / np.sinh(gamma) ** size)
        yield balance(*(4 * np.sin(eta / 2) ** 2) ** minus_ones, -count)


def three_colourings(sample: Sample) -> Misses:
    size = sample.size
    colours = paper.domain_wall_heights(size) % 3
    for r in (1, 2):
        gamma, k = 1j * np.pi * r / 3, np.arange(size + 3)
        s = (-1) ** (r * k) * np.sinh(sample.theta + k * gamma) / np.exp(abs(sample.theta.real))
        # The formula is homogeneous of degree zero in the S_k, so their common scale is left out.
        front = (-1) ** (r * size) * (np.sinh(gamma) * s[:3].prod()) ** size**2
        front *= s[1] ** 4 * s[size + 1] ** 5 * s[2 : size + 1].prod() ** 6
        z = replace(sample, mu=np.zeros(size, complex), gamma=gamma).z(np.full(size, gamma))
        yield balance(*front * (s[colours] ** -3).prod((1, 2)), -z)


IDENTITIES = (
    Identity("yb: dynamical Yang-Baxter equation", dynamical_yang_baxter, local=True),
    Identity("ice: ice rule", ice_rule, local=True),
    Identity("bax: R is linear in x", linear_in_x, local=True),
    Identity("star_triang: hexagon identity", hexagon, local=True, misprinted=True),
    Identity("transfer: transfer matrices commute", commuting_transfer_matrices, local=True),
    Identity("pf, pft: sum over heights", sum_over_heights, largest=6, misprinted=True),
    Identity("alternating sign matrices", alternating_sign_matrices, largest=6),
    Identity("three-colourings", three_colourings, largest=6),
)
