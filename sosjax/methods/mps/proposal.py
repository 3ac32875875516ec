"""Batches of draws on the host, from the row at which they start best.

A cut keeps only what the state from the other side can tell apart, and next to a side that is little. So draws that
start there follow poor states, while from the middle outward each state was cut against a richer one. A side can still
be the better start, as where stochastic weights leave the states from one side without correlations.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count as counter
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from sosjax.lattice.bounds import Lattice
from sosjax.lattice.layout import Table
from sosjax.machine.threads import mapped_in_threads
from sosjax.methods.mps.band import Band
from sosjax.methods.mps.drawing import Draws, draw
from sosjax.methods.mps.roughness import roughened
from sosjax.methods.mps.rows import Blocks
from sosjax.methods.mps.run import RunResult
from sosjax.methods.mps.sizes import Sizes
from sosjax.methods.mps.sweeper import compiled, swept_towards, transposed

_PILOT_DRAWS = 256
# Below this spread most draws are kept, and another start would not repay its sweep and its compilation.
_FAIR_SPREAD = 0.1


class Proposal(NamedTuple):
    """`pilot` has the `log_ratio` of some trial draws. The batches that follow them have no end."""

    pilot: NDArray[np.float64]
    batches: Iterator[Draws]

    @property
    def log_mean(self) -> float:
        return float(np.logaddexp.reduce(self.pilot) - math.log(len(self.pilot)))

    @property
    def spread(self) -> float:
        """The standard deviation of weight / chance, over its mean."""
        return float(np.exp(self.pilot - self.log_mean).std()) if math.isfinite(self.log_mean) else math.inf


class Proposer:
    """The draws follow `table`. The states of `found` are used up.

    One call draws a `stack` of batches. Each batch has a key of its own, so the draws do not depend on the stack.
    """

    def __init__(self, found: RunResult, table: Table, sizes: Sizes, seed: int, stack: int) -> None:
        assert found.boundaries is not None
        self.boundaries, self.across, self.seed = found.boundaries, found.route.across, seed
        self.lattice, self.may_order, self.on_gpu, self.stack = sizes.lattice, sizes.may_order, sizes.on_gpu, stack
        swept = roughened(table) if sizes.is_rough else table
        self.table, self.swept, self.whole = table, swept, Band.whole(sizes.lattice)
        if self.across:
            self.table, self.swept, self.whole = transposed((table, swept, self.whole))

    def best(self) -> Proposal:
        starts, spreads = [self._from_middle, self._from_top, self._from_bottom], {}
        if self.lattice.is_domain_wall and not self.may_order:
            # Few paths have left such a side, so there is little to tell apart. Its draws spread half as much.
            starts = [self._from_top, self._from_middle, self._from_bottom]
        for start in starts:
            proposal = start()
            if proposal.spread <= _FAIR_SPREAD:
                return proposal
            spreads[start] = proposal.spread
        # Its states may have been written over since.
        return min(spreads, key=spreads.__getitem__)()

    def _from_middle(self) -> Proposal:
        """Draw from the middle row outward.

        Half of the states are copied before a sweep the other way writes over them.
        """
        middle, states = len(self.table) // 2, self.boundaries.states
        if jax.device_get(self.boundaries.upward):
            below = _copied_rows(states, middle, len(states))
            return self._from(middle, self._states(upward=False), below)
        above = _copied_rows(states, 0, middle + 1)
        return self._from(middle, above, self._states(upward=True))

    def _from_top(self) -> Proposal:
        return self._from(0, self._nothing_beyond, self._states(upward=True))

    def _from_bottom(self) -> Proposal:
        return self._from(len(self.table), self._states(upward=False), self._nothing_beyond)

    def _states(self, *, upward: bool) -> Blocks:
        self.boundaries = swept_towards(self.boundaries, self.swept, self.whole, upward=upward)
        return self.boundaries.states

    @property
    def _nothing_beyond(self) -> Blocks:
        """The state of a side, from without."""
        return jax.device_put(np.ones((1, *self.boundaries.states.shape[1:4], 1, 1)))  # type: ignore[no-any-return]

    def _from(self, start: int, above: Blocks, below: Blocks) -> Proposal:
        count, is_fixed = batch_length(self.lattice), self.lattice.lowest == self.lattice.highest
        settings = {"count": count, "start": start, "is_fixed": bool(is_fixed.take(start, int(self.across)).all())}
        arrays = above, below, self.table, self.boundaries.band
        # The samples of a seed must not depend on the user's setting.
        with jax.threefry_partitionable(True):
            program = compiled(_draw_stack, static=tuple(settings)).lower(arrays, self._keys(0), **settings).compile()

        def batches() -> Iterator[Draws]:
            call, keys = partial(program, arrays), map(self._keys, counter(step=self.stack))
            for drawn in map(call, keys) if self.on_gpu else mapped_in_threads(call, keys):
                for heights, log_ratio in zip(*jax.device_get(drawn), strict=True):
                    yield Draws(heights.swapaxes(1, 2) if self.across else heights, log_ratio)

        every = batches()
        return Proposal(np.hstack([next(every).log_ratio for _ in range(math.ceil(_PILOT_DRAWS / count))]), every)

    def _keys(self, first_batch: int) -> Array:
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(0, first_batch + k)) for k in range(self.stack))
        words = np.stack([seed.generate_state(2) for seed in seeds])
        return jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")  # type: ignore[no-any-return]


def _draw_stack(
    arrays: tuple[Blocks, Blocks, Table, Band], keys: Array, count: int, start: int, is_fixed: bool
) -> Draws:
    one_batch = partial(draw, *arrays, count=count, start=start, is_fixed=is_fixed)
    # A CPU takes one batch at a time, and is spared the extra axis in its gathers.
    return jax.vmap(one_batch)(keys) if len(keys) > 1 else Draws(*(each[None] for each in one_batch(keys[0])))


@partial(jax.jit, static_argnums=(1, 2))
def _copied_rows(states: Blocks, start: int, stop: int) -> Blocks:
    return states[start:stop].copy()


def batch_length(lattice: Lattice) -> int:
    return int(np.clip(2 ** round(math.log2(2**20 / (lattice.rows * lattice.columns))), 64, 2048))


def stack_height(lattice: Lattice, count: int, most_bytes: int) -> int:
    """Return how many batches a GPU draws in one call, whose launches are as many for thousands of draws as for one.

    It is a power of two, so that few programs serve all counts, and enough for `count` samples if half are kept.
    """
    wanted = math.ceil((_PILOT_DRAWS + 2 * count) / batch_length(lattice))
    return 1 << min((wanted - 1).bit_length(), max(most_bytes // batch_bytes(lattice), 1).bit_length() - 1)


def batch_bytes(lattice: Lattice) -> int:
    """Return the bytes of a batch in flight: four copies of its heights."""
    return 4 * 4 * batch_length(lattice) * (lattice.rows + 1) * (lattice.columns + 1)
