"""The settings that say how a job is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from sosjax.settings import Bytes, Choice, Kind, MethodName, Positive, Setting, Whole

AUTO = "auto"
# The default tolerance of the pure functions, which give no number past it.
PURE_TOLERANCE = 1e-6
Device = Literal["auto", "cpu", "gpu"]


def _option(default: Any, meaning: str, kind: Kind, **more: Any) -> Any:
    return field(default=default, metadata={"meaning": meaning, "kind": kind, **more})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those that all methods share, checked. `own` holds the `keywords` of single methods that were given."""

    method: str = _option(AUTO, "How Z is computed.", MethodName(), may_be_swept=True)
    tolerance: float = _option(1e-9, "The largest error in log Z that is accurate.", Positive(), may_be_swept=True)
    digits: int | None = _option(
        None, "Give log Z to this many digits, from inputs read at that precision.", Whole(), may_be_swept=True
    )
    memory: int | None = _option(None, "The memory budget for each device, such as 4 GB.", Bytes(), changes_value=False)
    device: str = _option("auto", "Where contractions run.", Choice(get_args(Device)), changes_value=False)
    devices: int = _option(1, "How many devices share one contraction.", Whole(), changes_value=False)
    points: int = _option(1, "How many points of this size are to be computed in all.", Whole(), changes_value=False)
    own: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, setting in OPTIONS.items():
            object.__setattr__(self, name, setting.checked(getattr(self, name)))

    def get(self, keyword: Setting) -> Any:
        """Return the value of a method's own keyword."""
        return self.own.get(keyword.name, keyword.default)


OPTIONS = {
    each.name: Setting(each.name, default=each.default, **each.metadata) for each in fields(Options) if each.metadata
}
