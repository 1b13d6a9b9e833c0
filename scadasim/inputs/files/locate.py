"""Finding a file by bundled name or by path."""

import os
from importlib import resources
from pathlib import Path

from scadasim.errors import InputError, shorten, suggest

NameOrPath = str | os.PathLike[str]

_SUFFIXES = {
    "site": ".toml",
    "scenario": ".toml",
    "schedule": ".csv",
    "drill": ".toml",
    "crop": ".toml",
    "climate": ".csv",
    "register": ".toml",
}


def bundled(kind: str) -> dict[str, Path]:
    """The bundled files of one kind, by name."""
    folder = Path(str(resources.files("configs"))) / f"{kind}s"
    return {path.stem: path for path in sorted(folder.glob(f"*{_SUFFIXES[kind]}"))}


def find(kind: str, reference: NameOrPath, beside: Path | None = None) -> Path:
    """A user's own file wins over a bundled one. `beside` is the file that refers to it."""
    path = (beside.parent if beside else Path()) / reference
    if os.path.isfile(path):
        return path
    known = bundled(kind)
    if (name := str(reference).removesuffix(_SUFFIXES[kind])) in known:
        return known[name]
    raise InputError(
        f"{shorten(str(reference))} is no file and no bundled {kind}{suggest(name, known)}"
    )
