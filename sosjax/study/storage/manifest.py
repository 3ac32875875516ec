"""study.json: which study a folder holds, whether it is finished, and how it was run."""

import json
import platform
import re
import zlib
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sosjax.errors import InputError
from sosjax.study.config.study import Study
from sosjax.study.config.text import listing
from sosjax.study.config.weights import WEIGHTS
from sosjax.study.rows import Computed
from sosjax.study.storage import FORMAT_VERSION, check_format
from sosjax.study.storage.atomic import write_text
from sosjax.study.storage.journal import Journal
from sosjax.version import __version__

_FIELDS_OF_FORMAT_1 = ("fingerprints", "format_version", "finished", "runs", "statuses", "inaccurate", "optimisation")
_FIELDS_OF_A_RUN = {"seconds", "points", "devices", "versions"}
_SEAL = re.compile(rb'(.*"checksum": ")([0-9a-f]{8})"\n}\n', re.DOTALL)


@dataclass
class Manifest:
    """`fingerprints` has a digest for each key of the config, and `grid` one for the keys of its points.

    `runs` has an entry for each start. `steps` has the keys of an optimisation's points, in order. `files` has the
    SHA-256 of each file that is up to date, and `written` those of the last files that any run wrote. `weights`
    describes a plain `Model`, so that the folder opens without its class.
    """

    fingerprints: dict[str, str] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    finished: bool = False
    runs: list[dict[str, Any]] = field(default_factory=list)
    statuses: dict[str, int] = field(default_factory=dict)
    inaccurate: int = 0
    optimisation: dict[str, Any] | None = None
    grid: str = ""
    steps: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    pictures: list[str] = field(default_factory=list)
    written: list[str] = field(default_factory=list)
    weights: dict[str, Any] | None = None

    @classmethod
    def read(cls, path: Path) -> "Manifest | None":
        """Return the manifest in a file, or None if that is missing or damaged."""
        try:
            text = path.read_bytes().replace(b"\r\n", b"\n")
            entries = json.loads(text)
            claimed = entries["format_version"]
            if claimed == 1 and "checksum" not in entries and _has_the_usual_fields(entries):
                return cls(**{name: entries[name] for name in _FIELDS_OF_FORMAT_1})
            if 1 < claimed <= FORMAT_VERSION and _is_sealed(text):
                return cls._of(entries)
            is_newer = claimed > FORMAT_VERSION
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
            return None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Mend that, or use another folder.") from None
        if is_newer:
            check_format(claimed, path.parent)
        return None

    @classmethod
    def from_notes(cls, journal: Journal) -> "Manifest":
        """Return the manifest as it was when the journal last took note of it."""
        state = journal.notes[-1].entries["manifest"]
        check_format(state["format_version"], journal.path.parent)
        runs: dict[int, dict[str, Any]] = {}
        ends = [*(note.points_before for note in journal.notes[1:]), journal.point_count]
        for note, end in zip(journal.notes, ends, strict=True):
            noted = note.entries["manifest"]["runs"]
            runs |= enumerate(noted, note.entries["run"] + 1 - len(noted))
            runs[note.entries["run"]] = noted[-1] | {"points": noted[-1]["points"] + end - note.points_before}
        return cls._of(state | {"runs": [runs[number] for number in sorted(runs)]})

    @classmethod
    def _of(cls, entries: dict[str, Any]) -> "Manifest":
        manifest = cls(**{name: entries[name] for name in cls.__dataclass_fields__ if name in entries})
        # A run replaces these files, so none may lie outside the folder.
        manifest.files = {Path(name).name: digest for name, digest in manifest.files.items()}
        manifest.pictures = [Path(name).name for name in manifest.pictures]
        return manifest

    def catch_up(self, journal: Journal) -> None:
        """Count the points that a killed run saved after it last wrote this file."""
        if not self.finished and journal.notes and journal.notes[-1].entries["run"] == len(self.runs) - 1:
            self.runs[-1]["points"] = max(self.runs[-1]["points"], self.from_notes(journal).runs[-1]["points"])

    def note_in(self, journal: Journal, *, runs: int = 1, **more: Any) -> None:
        """Add a copy to the journal, with the last so many runs."""
        journal.add_note(len(self.runs) - 1, {"manifest": asdict(self) | {"runs": self.runs[-runs:]}, **more})

    def write(self, path: Path) -> None:
        text = json.dumps(asdict(self) | {"checksum": ""}, indent=2, ensure_ascii=False).removesuffix('"\n}')
        write_text(path, f'{text}{zlib.crc32(text.encode()):08x}"\n}}\n')

    def start_run(self, workers: int | str | None) -> None:
        run = {"started": datetime.now(UTC).isoformat(timespec="seconds"), "seconds": 0.0, "points": 0}
        self.runs.append(run | {"seconds_by_size": {}, "devices": [], "workers": workers, "versions": _versions()})

    def count_batch(self, computed: Computed, seconds_since_start: float) -> None:
        run, size = self.runs[-1], str(computed.shape[0])
        run["seconds"] = round(seconds_since_start, 3)
        run["points"] += len(computed.rows)
        run["seconds_by_size"][size] = round(run["seconds_by_size"].get(size, 0) + computed.seconds, 6)
        run["devices"] = sorted({*run["devices"], *computed.devices})

    @property
    def devices(self) -> list[str]:
        return sorted({device for run in self.runs for device in run["devices"]})

    @property
    def sosjax_versions(self) -> list[str]:
        """Those that computed a point, here or in a folder that lent it."""
        own = (run["versions"].get("sosjax", "unknown") for run in self.runs if run["points"])
        lent = (version for run in self.runs for each in run.get("took_points_from", {}).values() for version in each)
        return sorted({*own, *lent})

    @property
    def earliest_release(self) -> str:
        """Return the release that a row counts as from if it names none, as in formats 1 and 2."""
        return "0.2.0" if self.sosjax_versions[:1] == ["0.2.0"] and "unknown" not in self.sosjax_versions else "0.1.0"

    def attributes(self, study: Study, config: str) -> dict[str, Any]:
        """What the dataset says about itself."""
        found = {key: study.settings[key] for key in ("title", "model") if study.settings.get(key)}
        found |= {"format_version": self.format_version, "config": config}
        if WEIGHTS in self.fingerprints:
            found["weights_digest"] = self.fingerprints[WEIGHTS]
        latest = [run for run in self.runs if run["points"]][-1:] or self.runs[-1:]
        found |= {f"{name}_version": text for run in latest for name, text in run["versions"].items()}
        if others := [version for version in self.sosjax_versions if version != found.get("sosjax_version")]:
            found["other_sosjax_versions"] = listing(others)
        found |= {"device": listing(self.devices) or "unknown", "seconds": sum(run["seconds"] for run in self.runs)}
        return found | {f"optimise_{name}": value for name, value in (self.optimisation or {}).items()}


def _has_the_usual_fields(entries: dict[str, Any]) -> bool:
    verdict = entries["optimisation"]
    has_verdict = verdict is None or verdict.keys() >= {"find", "outcome", "message"}
    return has_verdict and all(run.keys() >= _FIELDS_OF_A_RUN for run in entries["runs"])


def _is_sealed(text: bytes) -> bool:
    seal = _SEAL.fullmatch(text)
    return seal is not None and int(seal[2], 16) == zlib.crc32(seal[1])


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("jax", "jaxlib", "numpy", "opt_einsum", "python-flint")}
    machine = {"python": platform.python_version(), "system": f"{platform.system()} {platform.machine()}"}
    return {"sosjax": __version__} | libraries | machine
