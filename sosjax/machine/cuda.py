"""What the CUDA driver knows of a card's memory. Unlike JAX, it sees the other processes on the card."""

import ctypes
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any, NamedTuple


class CardMemory(NamedTuple):
    free: int
    total: int


def card_memory(ordinal: int) -> CardMemory | None:
    """The bytes on a card that this process uses through CUDA, or None where the driver cannot say.

    The driver counts the cards as XLA does, after CUDA_VISIBLE_DEVICES. NVML and nvidia-smi count all of them.
    """
    card, flags, active = ctypes.c_int(), ctypes.c_uint(), ctypes.c_int()
    context, free, total = ctypes.c_void_p(), ctypes.c_size_t(), ctypes.c_size_t()
    with suppress(OSError), ExitStack() as undo:
        # With no cuInit this fails unless CUDA runs already, so it starts nothing under ROCm.
        _call("cuDeviceGet", ctypes.pointer(card), ordinal)
        _call("cuDevicePrimaryCtxGetState", card, ctypes.pointer(flags), ctypes.pointer(active))
        if not active.value:
            return None
        # XLA's own context is borrowed, since a new one would take time and memory.
        _call("cuDevicePrimaryCtxRetain", ctypes.pointer(context), card)
        undo.callback(_call, "cuDevicePrimaryCtxRelease_v2", card)
        _call("cuCtxPushCurrent_v2", context)
        undo.callback(_call, "cuCtxPopCurrent_v2", ctypes.pointer(ctypes.c_void_p()))
        _call("cuMemGetInfo_v2", ctypes.pointer(free), ctypes.pointer(total))
        return CardMemory(free.value, total.value)
    return None


def _call(name: str, *arguments: Any) -> None:
    function = getattr(_driver(), name, None)
    if function is None or function(*arguments) != 0:
        raise OSError(f"The CUDA driver did not answer {name}.")


@cache
def _driver() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
