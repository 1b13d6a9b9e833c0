"""The drills on offer: the bundled ones, those made for the served site, and an instructor's."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from plant.plant import SolverError
from scadasim.errors import InputError, require_known, shorten
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.output import make_folder, write_files
from scadasim.inputs.formats.scenario import Scenario
from scadasim.live.training.drill import Case, Drill, DrillSummary
from scadasim.live.training.exercise import Action
from scadasim.live.training.saved_drill import SavedRun, drill_of_run
from scadasim.live.training.site_drills import file_name_of, name_prefix, site_drills
from scadasim.live.training.site_templates import PRACTICE

FOLDER_NAME = "drills"
MAX_OWN = 200


class DrillCatalogue:
    """Finds drills by name. Given the `served` scenario, it has drills for that site too.

    Files are read whenever they are asked for, so an edit needs no restart. A site's drills are
    made when they are first asked for, which can take minutes. Set `stop` to give that up.
    """

    def __init__(self, data_folder: Path, served: Scenario | None = None) -> None:
        self._folder, self._served = data_folder / FOLDER_NAME, served
        self._valid_texts: dict[Path, str] = {}  # each file's text when it was last found sound
        self._site_texts: dict[str, str] | InputError | None = None
        self._lock, self.stop = threading.RLock(), threading.Event()

    def _paths(self) -> dict[str, Path]:
        own = sorted(self._folder.glob("[!.]*.toml"))[:MAX_OWN]
        return bundled("drill") | {path.stem: path for path in own}

    def _made_for_site(self, wanted: str | None = None) -> dict[str, str]:
        """Their texts by name. None are made if the name that is `wanted` cannot be among them."""
        if self._served is None or (wanted and not wanted.startswith(name_prefix(self._served))):
            return {}
        with self._lock:
            if self._site_texts is None:
                try:
                    self._site_texts = site_drills(self._served, self._folder, self.stop)
                except InputError as error:  # another try would take as long, and fail again
                    self._site_texts = error
            if isinstance(self._site_texts, InputError):
                raise InputError(str(self._site_texts))
            return self._site_texts

    def __contains__(self, name: str) -> bool:
        return name in self._paths() or name in self._made_for_site(name)

    def open(self, name: str) -> Drill:
        """By name only: whoever asks over the network must not choose a path."""
        if name in (paths := self._paths()):
            return Drill(paths[name])
        require_known("drill", name, [*paths, *(texts := self._made_for_site(name))])
        return self.from_saved_text(name, texts[name])

    def checked(self, name: str) -> Drill:
        return _checked(self.open(name))

    def from_saved_text(self, name: str, text: str) -> Drill:
        """Its file may have been edited or removed since."""
        return Drill(self._paths().get(name, self._folder / f"{name}.toml"), text)

    def listing(self) -> tuple[list[Drill], list[str]]:
        """The drills, easiest first, and what is wrong with any that is left out."""
        drills, faults, paths = [], [], self._paths()
        try:
            drills += [self.open(name) for name in self._made_for_site() if name not in paths]
        except InputError as error:
            faults.append(f"the drills for this site could not be made: {error}")
        for path in paths.values():
            try:
                drill = Drill(path)
                if path.parent == self._folder and self._valid_texts.get(path) != drill.text:
                    self._valid_texts[path] = _checked(drill).text
                drills.append(drill)
            except InputError as error:
                faults.append(str(error))
        return sorted(drills, key=lambda drill: (drill.heading.level, drill.name)), faults

    def summaries(self) -> tuple[list[DrillSummary], list[str]]:
        """The `listing`, with where each drill comes from."""
        (drills, faults), paths = self.listing(), self._paths()
        summaries = [drill.summary for drill in drills]
        for index, summary in enumerate(summaries):
            if summary.name not in paths:
                is_practice = summary.name.endswith(f"-{PRACTICE}")
                summaries[index] = replace(summary, origin="site", is_practice=is_practice)
            elif paths[summary.name].parent == self._folder:
                summaries[index] = replace(summary, origin="own")
        return summaries, faults

    def save_run(
        self, case: Case, actions: Sequence[Action], title: str, briefing: str
    ) -> SavedRun:
        """Write a run as a new drill file, named after its title. No file is replaced."""
        if not (name := file_name_of(title)):
            raise InputError("the title needs a letter or a digit")
        path = self._folder / f"{name}.toml"
        with self._lock:
            if name in self or path.exists():
                raise InputError(f"there is a drill {shorten(name)} already; give another title")
            if len([*self._folder.glob("*.toml")]) >= MAX_OWN:
                raise InputError(f"there are {MAX_OWN} drills in {self._folder}; remove one first")
            try:
                saved = drill_of_run(case, actions, title.strip(), briefing, path)
            except SolverError as error:
                raise InputError(f"this run cannot be played to its end: {error}") from None
            make_folder(self._folder)
            write_files(self._folder, {path.name: saved.drill.text})
        return saved


def _checked(drill: Drill) -> Drill:
    try:
        return drill.check()
    except SolverError as error:
        raise InputError(f"{drill.name} cannot start: {error}") from None
