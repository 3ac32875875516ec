"""Which devices to compute on."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax

from sosjax.errors import InputError


def choose_devices(kind: str, count: int) -> list[Any]:
    """One device of this process, or the first `count` of all the processes.

    The one device is that of `jax.default_device`, unless `kind` names another platform.
    """
    platform = None if kind == "auto" else kind
    default = jax.config.values["jax_default_device"] if count == 1 else None
    if isinstance(default, str):
        platform = platform or default
    elif default is not None and platform in (None, default.platform):
        return [default]
    try:
        devices = jax.local_devices(backend=platform) if count == 1 else jax.devices(platform)
    except RuntimeError as error:
        if platform != "gpu":
            raise InputError(f"JAX cannot start its {platform or 'default'} backend: {error}") from None
        raise InputError(
            "A GPU was asked for, and JAX finds none. On a machine with an NVIDIA GPU, install the CUDA build "
            'with pip install ".[cuda]" in the sosjax checkout. Otherwise set the device to cpu or auto.'
        ) from None
    if len(devices) < count:
        raise InputError(
            f"{count} devices were asked for, and JAX finds {len(devices)}. Ask for fewer, or join "
            "more processes with jax.distributed.initialize. JAX_NUM_CPU_DEVICES splits a CPU into several."
        )
    return devices[:count]


def is_gpu(kind: str) -> bool:
    """Return whether work that asks for this kind of device goes to a GPU. `auto` follows `placed`."""
    return bool(choose_devices(kind, 1)[0].platform != "cpu")


def is_left_open(kind: str, count: int) -> bool:
    """Return whether neither the call nor `jax.default_device` has named a device."""
    return kind == "auto" and count == 1 and jax.config.values["jax_default_device"] is None


def can_call_host() -> bool:
    """Say whether a compiled program can call Python, for which JAX needs its CPU backend."""
    try:
        return bool(jax.local_devices(backend="cpu"))
    except RuntimeError:
        return False


def placed(kind: str, count: int) -> AbstractContextManager[Any]:
    """A context in which new work goes to the device asked for. With `auto`, JAX's own default stands."""
    if kind == "auto":
        return nullcontext()
    # Work that `count` devices share makes unsharded arrays too, and the first on a GPU claims most of its memory.
    return jax.default_device(choose_devices(kind, 1)[0])  # type: ignore[no-any-return]


def start_only_backend_for(kind: str) -> None:
    """Keep JAX from starting its other backends, if the kind is `cpu`. It must come before JAX's first array.

    This lasts as long as the process, so it is only for those that are sosjax's own.
    """
    if kind == "cpu":
        jax.config.update("jax_platforms", "cpu")
        # JAX_DEFAULT_DEVICE may name a backend that now never starts.
        jax.config.update("jax_default_device", None)
