"""Finding a file by bundled name or by path."""

import os
from pathlib import Path

from scadasim.errors import InputError, shorten, suggest

NameOrPath = str | os.PathLike[str]
# Found by its place and not imported, so that a user's own `configs` cannot stand in for it.
CONFIGS = Path(__file__).parents[3] / "configs"

_SUFFIXES = {
    "site": ".toml",
    "scenario": ".toml",
    "schedule": ".csv",
    "drill": ".toml",
    "crop": ".toml",
    "climate": ".csv",
    "register": ".toml",
}
_KINDS_TO_COPY = ("site", "scenario", "schedule", "crop", "climate", "drill")


def bundled(kind: str) -> dict[str, Path]:
    """The bundled files of one kind, by name."""
    folder = CONFIGS / f"{kind}s"
    return {path.stem: path for path in sorted(folder.glob(f"*{_SUFFIXES[kind]}"))}


def find(kind: str, reference: NameOrPath, beside: Path | None = None) -> Path:
    """A user's own file wins over a bundled one. `beside` is the file that refers to it."""
    if not isinstance(reference, str | os.PathLike):
        raise InputError(f"a {kind} is given by its name or path, not as {shorten(reference)}")
    path = (beside.parent if beside else Path()) / reference
    if os.path.isfile(path):
        return path
    known = bundled(kind)
    if (name := str(reference).removesuffix(_SUFFIXES[kind])) in known:
        return known[name]
    raise InputError(
        f"{shorten(str(reference))} is no file and no bundled {kind}{suggest(name, known)}"
    )


def bundled_by_kind() -> dict[str, dict[str, Path]]:
    """The files that users may copy. A name that an earlier kind has taken becomes `kind/name`."""
    kinds = {kind: bundled(kind) for kind in _KINDS_TO_COPY}
    kinds["PLC file"] = {path.stem: path for path in sorted((CONFIGS / "plc").glob("*.*"))}
    taken: set[str] = set()
    for kind, files in kinds.items():
        kinds[kind] = {f"{kind}/{n}" if n in taken else n: path for n, path in files.items()}
        taken |= files.keys()
    return kinds


def find_bundled(name: str) -> Path:
    """A bundled file of any kind, by `name` or `kind/name`, with or without its suffix."""
    paths: dict[str, Path] = {}
    for kind, files in bundled_by_kind().items():
        paths |= files | {f"{kind}/{path.stem}": path for path in files.values()}
    if not (path := paths.get(name.rpartition(".")[0] or name)):
        raise InputError(f"nothing bundled is called {shorten(name)}{suggest(name, paths)}")
    return path
