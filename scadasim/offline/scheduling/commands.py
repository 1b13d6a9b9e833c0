"""Operator commands for the active schedule. Each command is recorded in the journal."""

from dataclasses import dataclass

from scadasim.engine.changeovers import Override
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.formats.schedule import MAX_STAGGER_S, Schedule


@dataclass(frozen=True)
class ScheduleCommands:
    """Applies an operator's schedule commands to a simulation.

    `source` and `user` identify who gives the commands, for the journal.
    """

    simulation: Simulation
    source: str = "python"
    user: str = ""

    def activate(self, schedule: Schedule, stagger_s: int | None = None) -> None:
        if stagger_s is not None:
            self.stagger(stagger_s)
        self.simulation.load_schedule(schedule, self.source, self.user)

    def stop(self) -> None:
        if self.simulation.timeline.schedule is not None:
            self.simulation.load_schedule(None, self.source, self.user)

    def go_back(self) -> None:
        """Swap the active schedule with the previous one. A second call undoes the first."""
        simulation = self.simulation
        if (previous := simulation.timeline.previous) is None:
            raise InputError("there is no previous schedule to go back to")
        simulation.adopt(simulation.timeline.gone_back(simulation.site, simulation.time_s))
        self._note(f"Back to schedule {previous.name}; the date is {simulation.date:%Y-%m-%d}")
        simulation.set(simulation.timeline.scheduled_at(simulation.time_s), "schedule")

    def stagger(self, stagger_s: int) -> None:
        """Spread the offtake changes of each changeover over `stagger_s` seconds."""
        simulation, old = self.simulation, self.simulation.timeline
        if not 0 <= stagger_s <= MAX_STAGGER_S:
            raise InputError("a stagger is from 0 to 24 h")
        if stagger_s == old.stagger_s:
            return
        simulation.adopt(old.changed(simulation.site, stagger_s=stagger_s))
        self._note(f"Changeovers are staggered over {stagger_s / 3600:g} h")
        if stagger_s < old.stagger_s:
            # During a changeover, a shorter stagger puts the change times of some offtakes in the
            # past. Apply those changes now.
            was, now = (p.scheduled_at(simulation.time_s) for p in (old, simulation.timeline))
            simulation.set({tag: flow for tag, flow in now.items() if flow != was[tag]}, "schedule")

    def override(self, offtake: str, flow: object, duration_s: int | None = None) -> None:
        """Hold an offtake's demand at `flow`, whatever the schedule says.

        `flow` may include a unit. With no duration, the override lasts until it is released.
        """
        simulation, tag = self.simulation, self._demand_tag(offtake)
        flow_m3s = simulation.tags.check({tag: flow})[tag]
        if duration_s is not None and duration_s <= 0:
            raise InputError("an override must last longer than zero")
        until_s = None if duration_s is None else simulation.time_s + duration_s
        overrides = {**simulation.timeline.overrides, offtake: Override(flow_m3s, until_s)}
        simulation.adopt(simulation.timeline.changed(simulation.site, overrides=overrides))
        length = "until released" if duration_s is None else f"for {duration_s / 3600:g} h"
        self._note(f"{offtake} is overridden to {flow_m3s:g} m3/s {length}")
        simulation.set({tag: flow_m3s}, self.source, self.user)

    def release(self, offtake: str) -> None:
        """End an offtake's override, so that it follows the schedule again."""
        simulation, tag = self.simulation, self._demand_tag(offtake)
        overrides = dict(simulation.timeline.overrides)
        if (override := overrides.pop(offtake, None)) is None or not override.holds_at(
            simulation.time_s
        ):
            return
        simulation.adopt(simulation.timeline.changed(simulation.site, overrides=overrides))
        self._note(f"{offtake} follows the schedule again")
        scheduled = simulation.timeline.scheduled_at(simulation.time_s)
        simulation.set(
            {tag: scheduled.get(tag, simulation.site.full_supplies_m3s[offtake])}, "schedule"
        )

    def _demand_tag(self, offtake: str) -> str:
        if (schedule := self.simulation.timeline.schedule) is None:
            raise InputError("no schedule is active; set the offtake's demand itself")
        if offtake not in schedule.offtakes:
            hint = suggest(offtake, schedule.offtakes)
            raise InputError(f"the schedule does not run {shorten(offtake)}{hint}")
        return f"{offtake}.demand"

    def _note(self, message: str) -> None:
        self.simulation.note(self.source, message, self.user)
