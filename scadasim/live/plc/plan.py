"""The lists of acceptance checks, for each kind of controller."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from scadasim.live.plc import checks, gate_checks, open_loop
from scadasim.live.plc.bench import Bench
from scadasim.live.plc.gate_bench import GateBench
from scadasim.live.plc.outcomes import CheckOutcome

_STEPS = {"setpoint down": checks.setpoint_down, "setpoint up": checks.setpoint_up}
_OPEN_LOOP = {"open-loop steps": open_loop.measure_gains, "saturation": open_loop.check_windup}
_FAULTS = {
    "failed sensor": checks.failed_sensor,
    "lost link": checks.lost_link,
    "valid outputs": checks.valid_outputs,
}
_GATE_MOVES = {
    "comes to rest": gate_checks.comes_to_rest,
    "position": gate_checks.holds_position,
    "direction": gate_checks.answers_level,
    "limit switches": gate_checks.limit_switches,
    "trip and local": gate_checks.trip_and_local,
}
_GATE_RECORDS = {"both contacts": gate_checks.one_contact_at_a_time, "starts": gate_checks.starts}


@dataclass
class Check:
    """A check that is to run on a bench, and its outcome."""

    outcome: CheckOutcome
    bench: Bench | GateBench
    run: Callable[[], Awaitable[str]]


def _for_each(
    benches: Sequence[Any], named: Mapping[str, Callable[[Any], Awaitable[str]]]
) -> list[Check]:
    is_many = len(benches) > 1
    return [
        Check(CheckOutcome(f"{bench.loop_id}: " * is_many + name), bench, partial(run, bench))
        for bench in benches
        for name, run in named.items()
    ]


def settling_checks(loops: Sequence[Bench]) -> list[Check]:
    """The steps of each loop, and then one disturbance of all the loops together."""
    together = Check(CheckOutcome("refusal"), loops[0], partial(checks.refusal, *loops))
    return [*_for_each(loops, _STEPS), together]


def closed_loop_checks(loops: Sequence[Bench]) -> list[Check]:
    """For a program that keeps the plant's time. The hand-over of each loop comes first."""
    return [
        *_for_each(loops, {"hand-over": checks.hand_over}),
        *settling_checks(loops),
        *_for_each(loops, {"saturation": checks.saturation, **_FAULTS}),
    ]


def real_time_checks(loops: Sequence[Bench]) -> list[Check]:
    """For a program on its own timers, after its hand-over."""
    return _for_each(loops, {**_OPEN_LOOP, **_FAULTS})


def contact_checks(gates: Sequence[GateBench], loops: Sequence[Bench]) -> list[Check]:
    """For a program with contacts. `loops` are those whose settling is to be tested too."""
    return [
        *_for_each(gates, {"hand-over": gate_checks.hand_over}),
        *_for_each(gates, _GATE_MOVES),
        *(settling_checks(loops) if loops else ()),
        *_for_each(gates, _GATE_RECORDS),
    ]
