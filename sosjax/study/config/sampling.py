"""The `samples:` key."""

from dataclasses import dataclass, replace

from sosjax.evaluation.samples import DEFAULT_TOLERANCE
from sosjax.study.config import values
from sosjax.study.config.document import Node

# Numbers are read as floats, which hold every whole number up to here.
LARGEST_SEED = 10**15


@dataclass(frozen=True)
class SampleRequest:
    """Each point has a seed of its own, which follows from this one."""

    count: int
    seed: int = 0
    tolerance: float = DEFAULT_TOLERANCE


def read_samples(name: str, node: Node) -> SampleRequest:
    if not isinstance(node.value, dict):
        if isinstance(node.value, list) or values.word(name, node).lower() in ("true", "yes", "on"):
            raise node.refusal(f"{name} takes one count. Write '{name}: 10' or '{name}: {{count: 10, seed: 1}}'.")
        if values.word(name, node).lower() in ("false", "no", "off", "0"):
            raise node.refusal(f"{name} takes a count of 1 or more. For none, remove the key or set it to null.")
        return SampleRequest(values.whole(name, node))
    given = values.entries(name, node, ("count", "seed", "tolerance"), required=("count",))
    for key, entry in given.items():
        if not isinstance(entry.value, str):
            raise entry.refusal(f"{name}.{key} takes one number, and cannot be swept. Give one.")
    request = SampleRequest(values.whole(f"{name}.count", given["count"]))
    if "seed" in given:
        request = replace(request, seed=values.whole(f"{name}.seed", given["seed"], LARGEST_SEED, least=0))
    if "tolerance" in given:
        request = replace(request, tolerance=values.positive(f"{name}.tolerance", given["tolerance"]))
    return request
