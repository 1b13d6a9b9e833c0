"""The drills on offer: the bundled ones, and an instructor's own in the data folder."""

from pathlib import Path

from plant.plant import SolverError
from scadasim.errors import InputError, require_known
from scadasim.inputs.files.locate import bundled
from scadasim.live.training.drill import Drill

FOLDER_NAME = "drills"
MAX_OWN = 200


class DrillCatalogue:
    """Finds drills by name.

    Files are read whenever they are asked for, so an edit needs no restart.
    """

    def __init__(self, data_folder: Path) -> None:
        self._folder = data_folder / FOLDER_NAME
        self._valid_texts: dict[
            Path, str
        ] = {}  # the text of each file when it was last found sound

    def _paths(self) -> dict[str, Path]:
        own = sorted(self._folder.glob("[!.]*.toml"))[:MAX_OWN]
        return bundled("drill") | {path.stem: path for path in own}

    def __contains__(self, name: str) -> bool:
        return name in self._paths()

    def open(self, name: str) -> Drill:
        """By name only: whoever asks over the network must not choose a path."""
        require_known("drill", name, paths := self._paths())
        return Drill(paths[name])

    def checked(self, name: str) -> Drill:
        return _checked(self.open(name))

    def from_saved_text(self, name: str, text: str) -> Drill:
        """Its file may have been edited or removed since."""
        return Drill(self._paths().get(name, self._folder / f"{name}.toml"), text)

    def listing(self) -> tuple[list[Drill], list[str]]:
        """The drills, easiest first, and what is wrong with any file that is left out."""
        drills, faults = [], []
        for path in self._paths().values():
            try:
                drill = Drill(path)
                if path.parent == self._folder and self._valid_texts.get(path) != drill.text:
                    self._valid_texts[path] = _checked(drill).text
                drills.append(drill)
            except InputError as error:
                faults.append(str(error))
        return sorted(drills, key=lambda drill: (drill.heading.level, drill.name)), faults


def _checked(drill: Drill) -> Drill:
    try:
        return drill.check()
    except SolverError as error:
        raise InputError(f"{drill.name} cannot start: {error}") from None
