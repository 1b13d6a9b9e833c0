"""Makes the drills of a served site, proves that they can be passed, and keeps them."""

import hashlib
import json
import re
from collections.abc import Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from threading import Event

from plant.plant import SolverError
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.inputs.files.locate import bundled
from scadasim.inputs.files.output import make_folder, write_files
from scadasim.inputs.formats.scenario import Scenario, load_scenario
from scadasim.live.training.drafting import Keys, drill_of, relax_objectives
from scadasim.live.training.drill import Drill
from scadasim.live.training.players import PlayerRun
from scadasim.live.training.site_templates import PRACTICE, SiteTemplates

FOLDER_NAME = "sites"
# Kept drills of another version are made again, so raise it when the templates change.
VERSION = 2


def file_name_of(title: str) -> str:
    """A short name, of the letters and digits of a title."""
    return "-".join(re.findall(r"[^\W_]+", title.lower()))[:40].strip("-")


def name_prefix(scenario: Scenario) -> str:
    """What the names of a site's drills begin with."""
    words = file_name_of(scenario.site.name).split("-")
    return f"{'-'.join(words[:3]) or 'site'}-"


def site_drills(scenario: Scenario, folder: Path, stop: Event) -> dict[str, str]:
    """The text of each drill by its name, for a file in `folder`.

    They start from the scenario's site and starting values, without its faults and events. They
    are made once, and kept with a copy of the site, which a drill under way goes on using.
    Setting `stop` ends the work with a `CancelledError`, and keeps no drill.
    """
    site_text = scenario.site.as_toml()
    initial = {tag: v for tag, v in scenario.initial.items() if not scenario.tags[tag].hidden}
    digest = hashlib.sha256(repr((site_text, initial)).encode()).hexdigest()
    stem, kept = f"{name_prefix(scenario)}{digest[:10]}", folder / FOLDER_NAME
    make_folder(kept)
    if not (kept / f"{stem}.toml").is_file():
        write_files(kept, {f"{stem}.toml": site_text})
    with suppress(OSError, ValueError, KeyError, TypeError):  # then they are made again
        stored = json.loads((kept / f"{stem}.json").read_bytes())
        if stored["version"] == VERSION:
            return {str(name): str(text) for name, text in dict(stored["drills"]).items()}
    start = {"scenario": f"{FOLDER_NAME}/{stem}.toml", "initial": initial}
    texts = _make(scenario, initial, start, folder, stop)
    write_files(kept, {f"{stem}.json": json.dumps({"version": VERSION, "drills": texts})})
    return texts


def _make(
    scenario: Scenario, initial: Mapping[str, float], start: Keys, folder: Path, stop: Event
) -> dict[str, str]:
    try:
        templates = SiteTemplates(Simulation(scenario.site, initial))
    except SolverError as error:
        raise InputError(str(error)) from None
    drafts = [] if _has_bundled_drills(scenario) else [*templates.drafts()]
    texts = {}
    for kind, keys in [*drafts, (PRACTICE, templates.practice())]:
        path = folder / f"{name_prefix(scenario)}{kind}.toml"
        if passable := _keep_passable_places(keys | start, path, stop):
            texts[path.stem] = drill_of(passable, path).text
    return texts


def _has_bundled_drills(scenario: Scenario) -> bool:
    starts = dict.fromkeys(Drill(path).heading.scenario for path in bundled("drill").values())
    return any(load_scenario(start).site == scenario.site for start in starts)


def _keep_passable_places(keys: Keys, path: Path, stop: Event) -> Keys | None:
    """The draft with only the places where its reference response meets the main objectives.

    The other objectives are eased to what that response achieves on this canal.
    """
    drill, places = drill_of(keys, path), keys.get("vary", {}).get("place", [{}])
    passed, scores = [], []
    for seed in range(len(places)):  # seeds in a row take the places in turn
        with suppress(InputError, SolverError):
            run = PlayerRun(drill.case(seed), "reference")
            for _ in run.minutes():
                if stop.is_set():
                    raise CancelledError
            score = run.exercise.score()
            is_called = all(m.value for m in score.marks if m.is_main and m.measure == "response")
            if is_called and not any(mark.fails_drill for mark in score.marks):
                passed.append(drill.chosen(seed))
                scores.append(score)
    if not scores:
        return None
    keys = keys | {"objectives": relax_objectives(keys["objectives"], scores)}
    if "vary" in keys:
        kept = [p for p in places if any(p.items() <= chosen.items() for chosen in passed)]
        keys["vary"] = keys["vary"] | {"place": kept}
    return keys
