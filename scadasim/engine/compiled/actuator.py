"""The actuator of a loop, with its faults: lag, deadband and sticking.

A lag is integrated in ticks of its own, since it may be shorter than the solver's step.
"""

import math

from plant.jit import exact_kernel
from scadasim.engine.compiled.records import NEVER, Record, Records

_SHORTEST_TICK_S, _LONGEST_TICK_S, _TICKS_IN_A_LAG = 5, 60, 8


@exact_kernel
def drive(loop: Record, plant: Records, command: float) -> None:
    """Pass a command to the loop's actuator, or leave it for the flow loop that moves that."""
    loop.command = command
    if not loop.is_cascaded:
        # However short the way to a limit, it is gone, or a gate might never quite shut.
        is_between = loop.output_min < command < loop.output_max
        move(loop, plant, command, loop.least_move * loop.auto if is_between else 0.0)


@exact_kernel
def move(loop: Record, plant: Records, position: float, least_move: float) -> None:
    if loop.is_on_contacts:
        return
    if loop.actuator_stuck:
        plant[loop.target_slot] = plant[loop.position_slot]
    elif abs(position - loop.obeyed) >= max(loop.actuator_deadband, least_move):
        loop.obeyed = position
        if not loop.actuator_lag:
            plant[loop.target_slot] = position


@exact_kernel
def _tick_s(loop: Record) -> int:
    return min(max(int(loop.actuator_lag) // _TICKS_IN_A_LAG, _SHORTEST_TICK_S), _LONGEST_TICK_S)


@exact_kernel
def next_tick_s(loop: Record, time_s: int) -> int:
    """The first time after `time_s` at which a lagging actuator moves."""
    if not loop.actuator_lag or loop.actuator_stuck or loop.is_on_contacts:
        return NEVER
    return (time_s // _tick_s(loop) + 1) * _tick_s(loop)


@exact_kernel
def tick(loop: Record, plant: Records) -> None:
    gap = loop.obeyed - plant[loop.target_slot]
    plant[loop.target_slot] -= gap * math.expm1(-_tick_s(loop) / loop.actuator_lag)
