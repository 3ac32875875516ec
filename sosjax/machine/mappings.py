"""Linux limits a process's memory mappings. A program for a CPU holds hundreds, and XLA crashes when none is left."""

import gc
import math
import time
from dataclasses import dataclass
from pathlib import Path

from sosjax.machine.programs import drop_programs

# Counting takes milliseconds, which is as long as a whole call may take.
_SECONDS_BETWEEN_COUNTS = 1.0


@dataclass
class _Watch:
    counted_at: float = -math.inf
    left_by_last_drop: int = 0


_watch = _Watch()


def mappings_in_use() -> int:
    """Return their number, or 0 on a system that does not say."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0


def mapping_limit() -> float:
    try:
        return int(Path("/proc/sys/vm/max_map_count").read_text())
    except (OSError, ValueError):
        return math.inf


def free_mappings() -> None:
    """Drop compiled programs once half of the mappings that the last drop left free are taken."""
    now = time.monotonic()
    if now - _watch.counted_at < _SECONDS_BETWEEN_COUNTS:
        return
    _watch.counted_at = now
    limit = mapping_limit()
    if mappings_in_use() <= (_watch.left_by_last_drop + limit) / 2:
        return
    drop_programs()
    gc.collect()
    _watch.left_by_last_drop = mappings_in_use()
