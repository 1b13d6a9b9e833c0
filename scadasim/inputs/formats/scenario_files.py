"""The files that a scenario refers to, and how to keep them in reach when it is saved elsewhere."""

import os
from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from scadasim.errors import InputError
from scadasim.inputs.files.document import as_toml
from scadasim.inputs.files.locate import CONFIGS
from scadasim.inputs.files.output import write_files
from scadasim.inputs.site.site import Site, load_site


def _references(keys: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Each place in a valid scenario that may name a file, as its container and its key."""
    if "site" in keys:
        yield keys, "site"
    yield from ((keys["schedules"], index) for index in range(len(keys.get("schedules", ()))))
    for entry in (*keys.get("series", ()), *keys.get("sediment", {}).get("loads", ())):
        if "file" in entry:
            yield entry, "file"


def with_absolute_paths(keys: dict[str, Any], beside: Path) -> dict[str, Any]:
    """A copy that does not depend on the current folder. Bundled names stay as they are."""
    keys = deepcopy(keys)
    for container, key in _references(keys):
        path = beside.parent / container[key]
        if os.path.isfile(path) or os.path.isfile(str(path).rpartition("#")[0]):  # book.xlsx#Sheet
            container[key] = os.path.realpath(path)
    return keys


def write_scenario(path: Path, keys: dict[str, Any], site: Site, version: int) -> None:
    """Write the scenario and whatever has no file of the user's own, all or none."""
    keys, texts = deepcopy(keys), {}
    if not _names_site(keys.get("site"), site, path):
        keys.pop("site", None)
        keys = {"site": f"{path.stem}-site.toml", **keys}
        texts[keys["site"]] = site.as_toml()
    for container, key in _references(keys):
        if not (file := Path(container[key])).is_absolute():
            continue
        if file.is_relative_to(CONFIGS.resolve()):  # its path would not survive an upgrade
            container[key] = f"{path.stem}-{file.name}"
            texts[container[key]] = file.read_text("utf-8")
        elif file == path.resolve():
            raise InputError(f"{path}: the scenario needs that file; choose another name")
        else:
            with suppress(ValueError):  # on Windows there is no path from one drive to another
                container[key] = Path(os.path.relpath(file, path.resolve().parent)).as_posix()
    write_files(path.parent, texts | {path.name: as_toml(keys, version, path)})


def _names_site(reference: str | None, site: Site, beside: Path) -> bool:
    try:
        return reference is not None and load_site(reference, beside) == site
    except InputError:
        return False
