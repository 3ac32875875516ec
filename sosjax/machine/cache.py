"""JAX's cache of compiled programs on disk, which spares the next process their compilation."""

import math
import os
import warnings
from contextlib import suppress
from pathlib import Path

import jax
from jax.experimental.compilation_cache import compilation_cache

from sosjax.errors import InputError

_DEFAULT_MEGABYTES = 200
_LEAST_COMPILE_SECONDS = 0.05


def default_cache() -> str:
    """Return the value that SOSJAX_CACHE has in the command and in its workers."""
    return os.environ.get("SOSJAX_CACHE") or os.fspath(Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "sosjax"))


def use_compilation_cache() -> None:
    """Turn JAX's cache on for the whole process, if SOSJAX_CACHE names a folder and JAX has none yet."""
    folder = os.environ.get("SOSJAX_CACHE") or "0"
    if folder == "0" or jax.config.values["jax_compilation_cache_dir"]:
        return
    jax.config.update("jax_compilation_cache_max_size", _most_bytes())
    jax.config.update("jax_persistent_cache_min_compile_time_secs", _LEAST_COMPILE_SECONDS)
    # A failed write to XLA's autotune cache would fail the compilation.
    jax.config.update("jax_persistent_cache_enable_xla_caches", "none")
    # JAX deletes old entries, so it gets a folder of its own.
    jax.config.update("jax_compilation_cache_dir", os.path.expanduser(Path(folder, "programs")))  # noqa: PTH111
    compilation_cache.reset_cache()
    # An entry that cannot be read or written costs only its compilation.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache|Cache value for key")


def _most_bytes() -> int:
    setting = os.environ.get("SOSJAX_CACHE_MB") or _DEFAULT_MEGABYTES
    with suppress(ValueError):
        if 0 <= (count := float(setting) * 1e6) < math.inf:
            return int(count)
    raise InputError(f"SOSJAX_CACHE_MB must be a number of megabytes, such as 500, not {setting!r}.")
