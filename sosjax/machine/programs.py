"""Keeping compiled programs from piling up over a long study."""

from collections.abc import Hashable

import jax

_in_use: list[Hashable] = []


def switch_programs(key: Hashable) -> None:
    """Drop all that JAX has compiled, unless `key` names the programs that were last in use."""
    if _in_use not in ([], [key]):
        jax.clear_caches()
    _in_use[:] = [key]
