"""What is to be tuned: the loops, the cases to simulate, and the points to take margins at."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from plant.structures.base import Source
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, require_known
from scadasim.inputs.formats.scenario import Event, Scenario
from scadasim.offline.sweeps.parameters import ROUGHNESS, SUPPLY, varied
from scadasim.offline.tuning.limits import TuningConditions
from scadasim.offline.tuning.linear import LARGE_MOVE, SMALL_MOVE, GainsByLoop, on_fine_grid

INSTALLED = "installed"
AS_WRITTEN = "supply 100%, roughness 100%"  # how the name of such a case ends
# For a scenario in which nothing happens, every offtake refuses this share of its water.
# With no offtake, the supply falls by it.
_REFUSED_SHARE, _REFUSAL_AT_S, _REFUSAL_RUN_S = 0.2, 7200, 200 * 3600


@dataclass(frozen=True)
class TuningProblem:
    """The loops to tune, and the conditions under which gains are judged.

    `points` are where margins are taken, with the size of pulse; `cases` are simulated.
    """

    scenarios: list[Scenario]
    loop_ids: list[str]
    points: dict[str, tuple[Scenario, float]]
    cases: dict[str, Scenario]
    noise_m: list[float]
    others: dict[str, GainsByLoop]


def choose_loops(scenario: Scenario, wanted: Sequence[str]) -> list[str]:
    known = list(scenario.site.level_controls)
    for name in wanted:
        require_known("loop", name, known)
    if not known:
        raise InputError(f"{scenario.site.name} has no loop; add one under [[loops]]")
    return [name for name in known if not wanted or name in wanted]


def define_problem(
    scenarios: Sequence[Scenario], wanted: Sequence[str], conditions: TuningConditions
) -> TuningProblem:
    scenarios = [replace(s, site=s.site.changed(mpc=None)) if s.site.mpc else s for s in scenarios]
    first = scenarios[0]
    if any(scenario.site.as_data() != first.site.as_data() for scenario in scenarios):
        raise InputError("the scenarios must all be of one site")
    loop_ids = choose_loops(first, wanted)
    starts = [Simulation(scenario) for scenario in scenarios]
    if len({start[f"{name}.sample_time"] for name in loop_ids for start in starts}) > 1:
        raise InputError("loops that are tuned together need one sample time; pick some loops")
    if manual := [n for n in loop_ids for start in starts if not start[f"{n}.auto"]]:
        raise InputError(f"{manual[0]} starts in manual, so its gains would do nothing")

    scenarios = list(map(_with_an_event, scenarios, starts))
    names = [scenario.name for scenario in scenarios]
    labels = [name if names.count(name) == 1 else f"{name} {n}" for n, name in enumerate(names, 1)]
    cases: dict[str, Scenario] = {}
    points: dict[str, tuple[Scenario, float]] = {}
    seen: list[dict[str, float]] = []
    for label, scenario, start in zip(labels, scenarios, starts, strict=True):
        cases |= _variants(scenario, [(1, 1), *_extremes(conditions)], f"{label}, ")
        if start.values() not in seen:
            points |= _points_at_start(scenario, conditions, loop_ids[0], f"{label}, " * bool(seen))
            seen.append(start.values())
        points |= _points_after(scenario, conditions, f"after {label}, ")
    noise_m = [
        max(
            math.hypot(
                starts[0][f"{spec.id}.sensor_noise"], spec.sensor_resolution_m / math.sqrt(12)
            ),
            conditions.noise_m,
        )
        for spec in first.site.loops
        if spec.id in loop_ids
    ]
    return TuningProblem(
        scenarios, loop_ids, points, cases, noise_m, _other_gains(starts[0], loop_ids)
    )


def _extremes(conditions: TuningConditions) -> list[tuple[float, float]]:
    """A smooth canal at low flow rings the most, and a rough one at full flow lags the most."""
    return [(conditions.supply, 1 - conditions.roughness), (1, 1 + conditions.roughness)]


def _points_at_start(
    scenario: Scenario, conditions: TuningConditions, loop_id: str, prefix: str
) -> dict[str, tuple[Scenario, float]]:
    points = {}
    for name, point in _variants(scenario, _extremes(conditions), prefix).items():
        points[f"{name}, large moves"] = (point, LARGE_MOVE)
        if (fine := on_fine_grid(point, loop_id)) is not point:
            points[f"{name}, fine grid"] = (fine, SMALL_MOVE)
    low, error = conditions.supply, conditions.roughness
    corners = [(supply, 1 + side * error) for supply in (1, low) for side in (0, -1, 1)]
    states = _variants(scenario, [*corners, ((1 + low) / 2, 1)], prefix)
    return points | {name: (point, SMALL_MOVE) for name, point in states.items()}


def _points_after(
    scenario: Scenario, conditions: TuningConditions, prefix: str
) -> dict[str, tuple[Scenario, float]]:
    if not (later := _after_events(scenario)):
        return {}
    states = _variants(scenario.starting_with(later), [(1, 1), _extremes(conditions)[0]], prefix)
    return {name: (point, SMALL_MOVE) for name, point in states.items()}


def _other_gains(start: Simulation, loop_ids: Sequence[str]) -> dict[str, GainsByLoop]:
    """What the tuned gains are compared with."""
    specs = [loop for loop in start.site.loops if loop.id in loop_ids]
    others: dict[str, GainsByLoop] = {INSTALLED: {spec.id: (spec.kp, spec.ti_s) for spec in specs}}
    for name in dict.fromkeys(name for spec in specs for name in spec.compare_with):
        listed = {spec.id: spec.compare_with.get(name, spec) for spec in specs}
        others[name] = {loop_id: (gains.kp, gains.ti_s) for loop_id, gains in listed.items()}
    given = {name: (start[f"{name}.kp"], start[f"{name}.ti"]) for name in loop_ids}
    return others if given in others.values() else others | {"as set": given}


def _variants(
    scenario: Scenario, pairs: Sequence[tuple[float, float]], prefix: str
) -> dict[str, Scenario]:
    """A schedule sets the supply itself, so under one only the roughness is varied."""
    if scenario.schedule:
        pairs = [(1, roughness) for _, roughness in pairs]
    return {
        f"{prefix}supply {supply:.0%}, roughness {roughness:.0%}": varied(
            scenario, {SUPPLY: supply, ROUGHNESS: roughness}
        )
        for supply, roughness in dict.fromkeys(pairs)
    }


def _after_events(scenario: Scenario) -> dict[str, float]:
    """Where the events leave the canal; not what they do to its controllers."""
    values = {name: value for event in scenario.events for name, value in event.values.items()}
    return {
        n: v
        for n, v in values.items()
        if n.endswith(
            (".demand", ".inflow", ".command", ".setpoint", ".link_delay", ".actuator_lag")
        )
    }


def _supplies(start: Simulation) -> dict[str, float]:
    """By tag, the flows into the canal that no loop sets."""
    driven = {loop.id for loops in (start.site.loops, start.site.flow_loops) for loop in loops}
    sources = (s for s in start.site.structures if isinstance(s, Source) and s.id not in driven)
    least = {f"{s.id}.{s.setting.name}": s.setting.lowest for s in sources if s.setting}
    return {tag: start[tag] for tag in least if (1 - _REFUSED_SHARE) * start[tag] > least[tag]}


def _with_an_event(scenario: Scenario, start: Simulation) -> Scenario:
    if scenario.events or scenario.series or scenario.schedule:
        return scenario
    demands = {
        name: value for name, value in start.values().items() if name.endswith(".demand") and value
    }
    name = f"all refuse {_REFUSED_SHARE:.0%}" if demands else f"supply falls {_REFUSED_SHARE:.0%}"
    if not (demands := demands or _supplies(start)):
        raise InputError("nothing happens to tune on: give a scenario with an event")
    refusal = Event(
        _REFUSAL_AT_S, {name: (1 - _REFUSED_SHARE) * value for name, value in demands.items()}
    )
    return replace(scenario, name=name, events=(refusal,), duration_s=_REFUSAL_RUN_S)
