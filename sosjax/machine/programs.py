"""How programs are compiled, and how long they are kept."""

from collections.abc import Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any

import jax

_HASTE = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}

_in_use: list[Hashable] = []


def switch_programs(key: Hashable) -> None:
    """Drop all that JAX has compiled, unless `key` names the programs that were last in use."""
    if _in_use not in ([], [key]):
        jax.clear_caches()
    _in_use[:] = [key]


@lru_cache(maxsize=256)
def compile_in_background(jitted: Any, *arguments: Hashable) -> Future[None]:
    """Trace here, under the caller's JAX settings, and compile in another thread. A later call finds the program."""
    lowered = jitted.lower(*arguments)

    def compile_and_let_go() -> None:
        lowered.compile()

    pool = ThreadPoolExecutor(1, "sosjax-compiler")
    compiling = pool.submit(compile_and_let_go)
    pool.shutdown(wait=False)
    return compiling


@cache
def hasty_options() -> dict[str, Any]:
    """With these XLA compiles for a CPU in a third of the time, and the program runs about four times slower."""
    # XLA's options come and go between releases, and it refuses those that it does not know.
    return {name: value for name, value in _HASTE.items() if _is_known(name, value)}


def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda: (), compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
