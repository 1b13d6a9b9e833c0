"""The other files of a HEC-RAS project: its units, and the plan that joins geometry to flows."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scadasim.errors import InputError
from scadasim.inputs.files.known_units import FOOT_M
from scadasim.inputs.files.text import read_text
from scadasim.offline.importing.model import needing_extra

MAX_TEXT_BYTES = 20_000_000


class RasProject:
    """The files that lie beside a geometry or a plan, and share its name. Case is ignored.

    `geometry` and `flows` are the text geometry and the steady flow file, if they are there. For
    a geometry, the flows are those of the current plan if it uses that geometry, or else those of
    the first plan that does.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        own = path.with_suffix("") if path.suffix.lower() == ".hdf" else path
        self._files = {
            file.suffix.lower()[1:]: file
            for file in sorted(path.parent.iterdir())
            if file.stem.lower() == own.stem.lower() and file.is_file()
        }
        kind = own.suffix.lower()[1:]
        if kind.startswith("p"):
            plans, kind = [kind], self._value(kind, "Geom File")
        else:
            plans = [self._value("prj", "Current Plan"), *self._files]
            plans = [p for p in plans if re.fullmatch(r"p\d\d", p)]
            plans = [plan for plan in plans if self._value(plan, "Geom File") == kind]
        flows = (self._value(plan, "Flow File") for plan in plans)
        self.flows = next(
            (self._files[f] for f in flows if f[:1] == "f" and f in self._files), None
        )
        self.geometry = self._files.get(kind) if kind.startswith("g") else None

    def _text(self, kind: str) -> str:
        return project_text(self._files[kind]) if kind in self._files else ""

    def _value(self, kind: str, key: str) -> str:
        found = re.search(rf"(?m)^{key}=(\w+)", self._text(kind))
        return found[1].lower() if found else ""

    def scale(self, units: str | None, named: str = "") -> float:
        """Metres in the model's unit of length. `units` is the user's, and `named` the file's."""
        if not named and (found := re.search(r"(?m)^(English|SI) Units", self._text("prj"))):
            named = found[0]
        own = "m" if re.search(r"\bSI\b|Metric", named) else "ft" if named else None
        if own and units and own != units:
            raise InputError(f"{self._path}: the model is in {own}, but --units says {units}")
        if not (own or units):
            raise InputError(
                f"{self._path}: a geometry file does not say its units, and no .prj file of the "
                "same name beside it does. Give --units m or --units ft"
            )
        return 1.0 if (own or units) == "m" else FOOT_M


def project_text(path: Path) -> str:
    """A text file of the project, in ASCII, so that all of them spell a name alike."""
    text = read_text(path, MAX_TEXT_BYTES, any_code_page=True)
    return text.encode("ascii", "replace").decode()


@contextmanager
def ras_library() -> Iterator[Any]:
    """Yields ras-commander, silenced. It sets up logging for the whole program, and logs calls."""
    root = logging.getLogger()
    handlers, level, disabled = root.handlers[:], root.level, root.manager.disable
    logging.disable()
    try:
        with needing_extra("hecras", "a HEC-RAS model"):
            import ras_commander
            import ras_commander.geom

        yield ras_commander
    finally:
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(disabled)
