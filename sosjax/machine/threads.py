"""Several calls of one compiled program at once. On a CPU, a program of small steps keeps only one core busy."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

import jax

Given = TypeVar("Given")
Made = TypeVar("Made")

# Each call in flight holds its own arrays, and a short job uses only the first few.
_MOST_THREADS = 4


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def mapped_in_threads(program: Callable[[Given], Made], arguments: Iterable[Given]) -> Iterator[Made]:
    """Like `map`, a few at a time. Compile `program` beforehand: a thread lacks the JAX settings of its caller."""
    remaining = iter(arguments)
    while taken := list(islice(remaining, thread_count())):
        # No thread outlives its round, so the caller may stop at any result.
        with ThreadPoolExecutor(len(taken), "sosjax-runner") as pool:
            made = list(pool.map(lambda argument: jax.block_until_ready(program(argument)), taken))
        yield from made
