"""A study's figures as files in its folder."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sosjax.display.page import Picture
from sosjax.study.storage import PLOTS
from sosjax.study.storage.atomic import replacing, writing
from sosjax.study.storage.damage import keep_foreign
from sosjax.study.storage.pictures import BLANK_SEAL, is_own_picture, with_seal

# Without a date, the same results give the same bytes.
_METADATA: dict[str, dict[str, str | None]] = {
    "png": {"Software": BLANK_SEAL.decode()},
    "pdf": {"Creator": BLANK_SEAL.decode(), "CreationDate": None},
    "svg": {"Creator": BLANK_SEAL.decode(), "Date": None},
}


def write_pictures(pictures: Iterable[Picture], folder: Path, suffixes: Sequence[str]) -> list[Path]:
    return [
        _write(figure, folder / PLOTS / f"{name}.{suffix}")
        for name, figure in pictures
        for suffix in dict.fromkeys(suffixes)
    ]


def _write(figure: Figure, path: Path) -> Path:
    stream, suffix = io.BytesIO(), path.suffix[1:]
    figure.savefig(stream, format=suffix, metadata=_METADATA[suffix])
    with writing(path):
        path.parent.mkdir(exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(with_seal(stream.getvalue()))
        if not is_own_picture(path):
            keep_foreign(path)
    return path
