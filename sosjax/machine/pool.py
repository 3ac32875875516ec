"""JAX's pool of memory on a GPU. A program takes all its buffers from it as one block."""

import os
from collections.abc import Sequence
from typing import Any

import jax

from sosjax.machine.cuda import card_memory

_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_FRACTION, _OLD_FRACTION = "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"
_USUAL_FRACTION = 0.75
# The rest is for CUDA's context, the kernels and the libraries.
_LARGEST_FRACTION = 0.95


def free_bytes(device: Any) -> int | None:
    """Return the largest block that a program can have on this device, or None if nothing says."""
    usage = device.memory_stats() or {}
    card = card_memory(device.local_hardware_id) if device.platform == "gpu" else None
    # Without JAX's own allocator a GPU reports nothing.
    if not (limit := usage.get("bytes_limit")):
        return card.free if card else None
    # The cuda_async allocator does not say what it holds.
    if (held := usage.get("pool_bytes")) is None:
        return int(limit - usage["bytes_in_use"])
    # The limit is a share of the whole card, and one beyond the card means unified memory.
    next_region = min(limit - held, card.free) if card and limit <= card.total else limit - held
    # A preallocated pool is one region, which comes with the first array. Any other grows by regions that never
    # join, each a power of two that holds the block which it was added for.
    largest_region = min(held, 1 << (usage["largest_alloc_size"] - 1).bit_length()) if _grows() else held
    return int(max(next_region, largest_region - usage["bytes_in_use"]))


def settings_that_admit(needed_bytes: int, devices: Sequence[Any]) -> list[str]:
    """Return the advice on JAX's variables under which a new process has this block on each device, if there is any."""
    own = [device for device in devices if device.process_index == jax.process_index()]
    must_raise_fraction = False
    for device in own:
        usage, card = device.memory_stats() or {}, card_memory(device.local_hardware_id)
        if card is None or "pool_bytes" not in usage:
            return []
        if needed_bytes + usage["bytes_in_use"] > min(_LARGEST_FRACTION * card.total, usage["pool_bytes"] + card.free):
            return []
        must_raise_fraction |= needed_bytes + usage["bytes_in_use"] > usage["bytes_limit"]
    settings = [f"{_fraction_variable()}={_LARGEST_FRACTION}"] * must_raise_fraction
    settings += [f"{_PREALLOCATE}=true"] * _grows()
    return [f"{' '.join(settings)} in the environment before JAX starts"] if settings else []


def share_of_card(processes: int) -> dict[str, str]:
    """Return the variables that give each of these processes one block of a card: an equal share of JAX's pool."""
    variable = _fraction_variable()
    fraction = float(os.environ.get(variable) or _USUAL_FRACTION) / processes
    return {_PREALLOCATE: os.environ.get(_PREALLOCATE, "true"), variable: f"{fraction:.4g}"}


def _grows() -> bool:
    return os.environ.get(_PREALLOCATE) in ("false", "False", "0")


def _fraction_variable() -> str:
    """Return the name that is in use, since JAX refuses to start under both."""
    return _OLD_FRACTION if os.environ.get(_OLD_FRACTION) else _FRACTION
