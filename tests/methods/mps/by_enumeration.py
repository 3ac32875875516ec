"""log Z of a table, and its gradient, as a sum over every configuration."""

import numpy as np

from tests.reference import configurations

# a+, a−, b+, b−, c+, c−: the top-right, bottom-left and bottom-right heights, less the top-left one.
KINDS = [(1, 1, 2), (-1, -1, -2), (-1, 1, 0), (1, -1, 0), (1, 1, 0), (-1, -1, 0)]


class Enumeration:
    def __init__(self, lattice):
        heights = np.array(configurations(lattice.top, lattice.bottom, lattice.left, lattice.right))
        top_left = heights[:, :-1, :-1]
        others = np.stack([heights[:, :-1, 1:], heights[:, 1:, :-1], heights[:, 1:, 1:]], axis=-1)
        kinds = ((others - top_left[..., None])[..., None, :] == KINDS).all(axis=-1).argmax(axis=-1)
        levels = (top_left - top_left.min(axis=0)) // 2
        self.shape = (lattice.rows, lattice.columns, lattice.levels, 6)
        places = np.ravel_multi_index((*np.indices(top_left.shape)[1:], levels, kinds), self.shape)
        self.places = places.reshape(len(heights), -1)

    def random_table(self, seed, kind=complex):
        """Weights of every sign or phase."""
        parts = np.random.default_rng(seed).normal(size=(2, *self.places.shape))
        table = np.zeros(self.shape, kind)
        table.flat[self.places] = parts[0] + 1j * parts[1] if kind is complex else parts[0]
        return table

    def log_z(self, table):
        return np.log(complex(table.flat[self.places].prod(axis=1).sum()))

    def gradient(self, table):
        weights, gradient = table.flat[self.places], np.zeros(table.size, table.dtype)
        for face, places in enumerate(self.places.T):
            np.add.at(gradient, places, np.delete(weights, face, axis=1).prod(axis=1))
        return gradient.reshape(self.shape) / weights.prod(axis=1).sum()
