"""How much memory a computation may take."""

import itertools
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import jax

from sosjax.machine.pool import free_bytes

# The files of a control group, in versions 2 and 1: its limits, its usage, and the caches in it that can be dropped.
_CONTROL_FILES = {
    "": (("memory.max", "memory.high"), "memory.current", ("inactive_file", "active_file", "slab_reclaimable")),
    "memory": (("memory.limit_in_bytes",), "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
}

_host_share: ContextVar[int | None] = ContextVar("host_share", default=None)


def device_memory(devices: Sequence[Any]) -> int:
    """The bytes that are free on the fullest of this process's GPUs."""
    own = [free_bytes(device) for device in devices if device.process_index == jax.process_index()]
    known = [free for free in own if free is not None]
    return min(known) if known else host_memory()


def host_memory(root: Path = Path("/")) -> int:
    """The free memory of the machine, or less under a limit on the process, its control group or its share."""
    import psutil

    free = [int(psutil.virtual_memory().available), *_free_in_control_groups(root)]
    if sys.platform == "linux":
        used = (process := psutil.Process()).memory_info()
        limits = ((process.rlimit(psutil.RLIMIT_AS)[0], used.vms), (process.rlimit(psutil.RLIMIT_DATA)[0], used.data))
        free += [most - taken for most, taken in limits if most != psutil.RLIM_INFINITY]
    return max(min(*free, _host_share.get() or free[0]), 0)


@contextmanager
def host_share(most_bytes: int | None) -> Iterator[None]:
    """Limit the memory that work on the CPU plans for. Work on a GPU has the card's memory as before."""
    token = _host_share.set(most_bytes)
    try:
        yield
    finally:
        _host_share.reset(token)


def format_bytes(count: float) -> str:
    if count >= 1e18:
        return "over 1,000,000 TB"
    unit, scale = next(
        (u, s) for u, s in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)) if count >= s or s == 1e3
    )
    return f"{count / scale:,.{0 if count >= 100 * scale else 1}f} {unit}"


def _free_in_control_groups(root: Path) -> Iterator[int]:
    """Yield the free bytes under each limit. A limit may be set on the process's own group or on any above it."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return
    for _, controller, name in memberships:
        if controller not in _CONTROL_FILES:
            continue
        limits, usage, caches = _CONTROL_FILES[controller]
        group = Path(name.lstrip("/"))
        for level, limit in itertools.product((group, *group.parents), limits):
            folder = root / "sys/fs/cgroup" / controller / level
            # No such file, or "max", means no limit at this level.
            with suppress(OSError, ValueError):
                most = int((folder / limit).read_text())
                if most < 2**62:
                    counters = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
                    yield most - int((folder / usage).read_text()) + sum(int(counters.get(x, 0)) for x in caches)
