"""The shipped configs."""

from pathlib import Path

from sosjax.study.config import values
from sosjax.study.config.document import Node
from sosjax.study.summary import table


def shipped_configs() -> dict[str, Path]:
    """Return their paths by name. They are inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example_text(name: str) -> str:
    configs = shipped_configs()
    chosen = values.choice("example", Node(name.removesuffix(".yaml"), ""), list(configs))
    return configs[chosen].read_text(encoding="utf-8")


def example_list() -> str:
    firsts = {name: path.read_text(encoding="utf-8").splitlines()[0] for name, path in shipped_configs().items()}
    return table((), ((name, first.removeprefix("# ")) for name, first in firsts.items()))
