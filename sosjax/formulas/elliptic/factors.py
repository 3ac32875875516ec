"""Theta functions of sums of the parameters, and the derivatives of log Z through them.

An argument is a row of integers: how often it holds each input. So arguments add and subtract as arrays.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from flint import acb
from numpy.typing import NDArray

from sosjax.formulas.determinant.noise import Noise
from sosjax.numerics.balls.arithmetic import Ball
from sosjax.numerics.balls.theta import Balls, Grid, Series

Arguments: TypeAlias = NDArray[np.int64]


class Symbols(NamedTuple):
    """The arguments that are single inputs. `free` is a constant on which Z does not depend."""

    lam: Arguments
    mu: Arguments
    gamma: Arguments
    theta: Arguments
    zeta: Arguments
    free: Arguments

    @classmethod
    def of(cls, size: int, count: int) -> "Symbols":
        """Make the symbols for `count` inputs: λ, μ, γ, θ, ζ if there is one, and the constant."""
        each = np.eye(count, dtype=np.int64)
        return cls(each[:size], each[size : 2 * size], *each[2 * size : 2 * size + 2], *each[-2:])


def values_of(arguments: Arguments, inputs: Balls) -> Balls:
    terms = ([int(row[k]) * inputs[k] for k in np.flatnonzero(row)] for row in arguments)
    return np.array([sum(each, acb(0)) for each in terms], object)


class Block(NamedTuple):
    """s at each sum of a row and a column. It is 1 where it is not `present`."""

    values: Balls
    rows: Arguments
    columns: Arguments
    present: NDArray[np.bool_]
    grid: Grid


class Factors:
    """`gradient`, if it is wanted, gathers the derivatives of log Z in the inputs and, last, in the nome."""

    def __init__(self, inputs: Balls, nome: Ball, noise: Noise, wants_gradient: bool) -> None:
        self.inputs, self.noise, self.wants_gradient = inputs, noise, wants_gradient
        self.gradient = np.full(len(inputs) + 1, acb(0), object)
        self._series = Series(nome)

    def block(self, rows: Arguments, columns: Arguments | None = None, present: Any = True) -> Block:
        rows = np.atleast_2d(rows)
        columns = 0 * rows[:1] if columns is None else columns
        grid = Grid(self._series, values_of(rows, self.inputs), values_of(columns, self.inputs))
        present = np.broadcast_to(present, grid.values.shape)
        return Block(np.where(present, grid.values, acb(1)), rows, columns, present, grid)

    def product(self, power: int, rows: Arguments, columns: Arguments | None = None, present: Any = True) -> Ball:
        """That of a whole block, which Z has to this power."""
        block = self.block(rows, columns, present)
        self.pull_back(block, power)
        return self.noise.sample(np.prod([self.noise.sample(row) for row in block.values.prod(1)])) ** power

    def pull_back(self, block: Block, d_logarithms: Any) -> None:
        """Add what follows from the derivatives of log Z in the logarithms of a block."""
        if not self.wants_gradient:
            return
        slopes = block.grid.pulled_back(np.where(block.present, d_logarithms / block.values, acb(0)))
        for arguments, d_arguments in ((block.rows, slopes.rows), (block.columns, slopes.columns)):
            self.gradient[:-1] += values_of(arguments.T, d_arguments)
        self.gradient[-1] += slopes.nome

    def sampled(self, balls: Balls) -> Balls:
        return np.array(self.noise.samples(balls.flat), object).reshape(balls.shape)
