"""Which devices to compute on."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import jax

from sosjax.errors import InputError


def choose_devices(kind: str, count: int) -> list[Any]:
    """One device of this process, or the first `count` of all the processes."""
    platform = None if kind == "auto" else kind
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


def placed(kind: str, count: int) -> AbstractContextManager[Any]:
    """A context in which new work goes to the device asked for. With `auto`, JAX's own default stands."""
    if kind == "auto" or count > 1:
        return nullcontext()
    return jax.default_device(choose_devices(kind, count)[0])  # type: ignore[no-any-return]
