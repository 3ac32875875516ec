"""Whether to sweep on while the mean heights are still moving."""

from collections import deque

import jax
import numpy as np

from sosjax.methods.mps.band import Rise

_SWEEPS_TO_TELL = 5


class Travel:
    """It allows so many `waits`. Where the truncation `is_noisy`, the surface must also have a net drift."""

    def __init__(self, waits: int, least_movement: float, is_noisy: bool) -> None:
        self._waits, self._least_movement, self._is_noisy = waits, least_movement, is_noisy
        self._trail: deque[Rise] = deque(maxlen=_SWEEPS_TO_TELL)

    def goes_on(self, movement: float, rise: Rise) -> bool:
        """Return whether to wait, after a sweep that has moved the surface by `movement` to `rise`."""
        if self._waits == 0 or not movement > self._least_movement:
            self._trail.clear()
            return False
        self._trail.append(rise)
        if self._is_noisy and len(self._trail) == _SWEEPS_TO_TELL:
            first, last = jax.device_get((self._trail[0], rise))
            if np.abs(last - first).max() < 2 * movement:
                self._waits = 0
                return False
        self._waits -= 1
        return True
