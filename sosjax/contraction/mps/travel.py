"""Whether to wait for a surface that is still on its way."""

from collections import deque

import jax
import numpy as np

from sosjax.contraction.mps.band import Rise

_SWEEPS_TO_TELL = 5


class Travel:
    """It allows so many `waits`. Where the cuts `may_shake` the surface, it must also be getting somewhere."""

    def __init__(self, waits: int, least_movement: float, may_shake: bool) -> None:
        self._waits, self._least_movement, self._may_shake = waits, least_movement, may_shake
        self._trail: deque[Rise] = deque(maxlen=_SWEEPS_TO_TELL)

    def goes_on(self, movement: float, rise: Rise) -> bool:
        """After a sweep that has moved the surface so far, to there."""
        if self._waits == 0 or not movement > self._least_movement:
            self._trail.clear()
            return False
        self._trail.append(rise)
        if self._may_shake and len(self._trail) == _SWEEPS_TO_TELL:
            first, last = jax.device_get((self._trail[0], rise))
            if np.abs(last - first).max() < 2 * movement:
                self._waits = 0
                return False
        self._waits -= 1
        return True
