"""study.json: which study a folder holds, whether it is finished, and how it was run."""

import hashlib
import io
import json
import platform
from collections import Counter
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from sosjax.errors import InputError
from sosjax.study.config.keys import (
    config_keys,
)
from sosjax.study.config.study import Study
from sosjax.study.rows import Computed
from sosjax.study.storage import FORMAT_VERSION, check_format
from sosjax.study.storage.atomic import write_text
from sosjax.version import __version__


@dataclass
class Manifest:
    """`fingerprints` has a digest for each key of the config. `runs` has an entry for each start."""

    fingerprints: dict[str, str]
    format_version: int = FORMAT_VERSION
    finished: bool = False
    runs: list[dict[str, Any]] = field(default_factory=list)
    statuses: dict[str, int] = field(default_factory=dict)
    inaccurate: int = 0
    optimisation: dict[str, Any] | None = None

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            entries = json.loads(path.read_bytes())
            check_format(entries["format_version"], path.parent)
            return cls(**{name: entries[name] for name in cls.__dataclass_fields__})
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is damaged or was not written by sosjax. Use another folder.") from None

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self), indent=2, ensure_ascii=False) + "\n")

    def start_run(self, workers: int | str | None) -> None:
        run = {"started": datetime.now(UTC).isoformat(timespec="seconds"), "seconds": 0.0, "points": 0}
        self.runs.append(run | {"seconds_by_size": {}, "devices": [], "workers": workers, "versions": _versions()})

    def count_batch(self, computed: Computed, seconds_since_start: float) -> None:
        run, size = self.runs[-1], str(computed.shape[0])
        run["seconds"] = round(seconds_since_start, 3)
        run["points"] += len(computed.rows)
        run["seconds_by_size"][size] = round(run["seconds_by_size"].get(size, 0) + computed.seconds, 6)
        run["devices"] = sorted({*run["devices"], *computed.devices})

    def finish(self, statuses: Counter[str], inaccurate: int) -> None:
        self.finished, self.statuses, self.inaccurate = True, dict(statuses), inaccurate


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "jaxlib", "numpy", "opt_einsum", "python-flint")}
    machine = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return {"sosjax": __version__} | libraries | machine


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def fingerprints(study: Study) -> dict[str, str]:
    """Defaults are left out, so that a key added in a later version does not make old folders differ."""
    config, keys = study.resolved(as_written=False), config_keys(study.model)
    return {key: digest(value) for key, value in config.items() if key not in keys or value != keys[key].default}


def resolved_yaml(study: Study) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = False
    # The order of the sweep's keys is the order of its axes.
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.dump(study.resolved(), text)
    return text.getvalue()
