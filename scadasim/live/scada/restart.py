"""Opens the session of a data folder, where the last run of the same scenario left off."""

import sqlite3
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from scadasim.engine.checkpoints.checkpoint import resume
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.scada.checkpoint_copies import CheckpointCopies
from scadasim.live.scada.plant_session import PlantSession
from scadasim.live.scada.runs import last_run, list_runs
from scadasim.live.scada.view import View


def open_session(
    database: sqlite3.Connection,
    simulation: Simulation,
    make_plant: Callable[[Simulation], LivePlant],
    clock: Mapping[str, float],
    fresh: bool,
    copies: CheckpointCopies,
) -> tuple[PlantSession, str]:
    """The session, and how it began. `clock` overrules the speed and pause that were saved."""
    scenario = simulation.scenario
    copies.restore(database)
    try:
        last = None if fresh else last_run(database, scenario)
        if last is None:
            plant = make_plant(simulation)
            plant.set(clock, "system")
            session, how = PlantSession(View(plant), database, copies=copies), "Started"
        else:
            session, how = _reopen(database, copies, simulation, make_plant, clock, *last)
    except InputError as error:
        raise InputError(f"{error}; --fresh starts anew") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the checkpoint is damaged ({error!r}); --fresh starts anew") from None
    simulation.note("system", f"{how} {scenario.name} on {scenario.site.name}")
    session.save()
    session.copy_checkpoint()
    copies.keep_only([run.id for run in list_runs(database)])
    return session, how


def _reopen(
    database: sqlite3.Connection,
    copies: CheckpointCopies,
    simulation: Simulation,
    make_plant: Callable[[Simulation], LivePlant],
    clock: Mapping[str, float],
    run: int,
    saved: Mapping[str, Any],
) -> tuple[PlantSession, str]:
    fits = resume(simulation, saved["simulation"])
    plant = make_plant(simulation)
    live = {name: value for name, value in saved["live"].items() if name in plant.tags}
    plant.set({**live, **clock}, "system")
    session = PlantSession(View(plant), database, run, copies)
    if session.checkpoints:
        session.checkpoints.count = saved.get("count", 0)
    with suppress(sqlite3.DatabaseError):  # damage is reported when the history is next saved
        if session.historian.last_s(run) > simulation.time_s:
            session.forget_future()
    session.alarms.restore(saved["alarms"])
    # The same command line must not undo what operators have set since it was first given.
    initial = simulation.scenario.initial
    plant.set({n: v for n, v in initial.items() if saved["initial"].get(n) != v}, "system")
    return (
        session,
        "Resumed" if fits else "Resumed, from a steady state since the canal has changed,",
    )
