"""Timing and tables for the benchmarks."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import jax


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    """What `work` returns, and the seconds that it took."""
    start = time.perf_counter()
    answer = jax.block_until_ready(work())
    return answer, time.perf_counter() - start


def best_seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    return min(timed(work)[1] for _ in range(repeats))


def best_in_turns(works: Sequence[Callable[[], Any]], repeats: int) -> list[float]:
    """For a ratio: the calls take turns, so that a change in the machine's speed meets them all."""
    rounds = [[timed(work)[1] for work in works] for _ in range(repeats)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print Markdown, ready for the docs."""
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
