"""Run the benchmarks named, or all of them."""

import argparse
import importlib
import platform
from pathlib import Path

import jax
import psutil

TOPICS = (
    "headline",
    "overheads",
    "choice",
    "scaling",
    "accuracy",
    "pure_accuracy",
    "pure_speed",
    "determinant",
    "orthogonal",
    "toda",
    "poles",
    "top_row",
    "formulas",
    "elliptic",
    "truncated",
    "reach",
    "patterns",
    "pure_truncated",
    "responses",
    "two_point",
    "samples",
    "studies",
    "variables",
    "kills",
    "gpu",
    "h100",
)

parser = argparse.ArgumentParser(prog="scripts/benchmark", description="Measure every figure in the docs.")
parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}; all by default")
parser.add_argument("--out", type=Path, default=Path("results/benchmark"), help="the folder for the plots")

if __name__ == "__main__":
    arguments = parser.parse_args()
    if unknown := set(arguments.topics) - set(TOPICS):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(TOPICS)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    memory = psutil.virtual_memory().total / 1e9
    print(f"{psutil.cpu_count()} cores, {memory:.0f} GB, Python {platform.python_version()}, JAX {jax.__version__}")
    for topic in arguments.topics or TOPICS:
        importlib.import_module(f"scripts.benchmarks.{topic}").run(arguments.out)
