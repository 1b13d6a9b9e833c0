"""The actuator of a loop, with its faults: lag, deadband and sticking.

A lag is integrated in ticks of its own, since it may be shorter than the solver's step.
"""

import math

from plant.jit import exact_kernel
from scadasim.engine.compiled.records import NEVER, Record, Records

_SHORTEST_TICK_S, _LONGEST_TICK_S, _TICKS_IN_A_LAG = 5, 60, 8


@exact_kernel
def drive(loop: Record, plant: Records, command: float) -> None:
    """Pass a command to the loop's valve or gate."""
    loop.command = command
    if loop.actuator_stuck:
        plant[loop.target_slot] = plant[loop.position_slot]
    elif abs(command - loop.obeyed) >= loop.actuator_deadband:
        loop.obeyed = command
        if not loop.actuator_lag:
            plant[loop.target_slot] = command


@exact_kernel
def _tick_s(loop: Record) -> int:
    return min(max(int(loop.actuator_lag) // _TICKS_IN_A_LAG, _SHORTEST_TICK_S), _LONGEST_TICK_S)


@exact_kernel
def next_tick_s(loop: Record, time_s: int) -> int:
    """The first time after `time_s` at which a lagging actuator moves."""
    if not loop.actuator_lag or loop.actuator_stuck:
        return NEVER
    return (time_s // _tick_s(loop) + 1) * _tick_s(loop)


@exact_kernel
def tick(loop: Record, plant: Records) -> None:
    gap = loop.obeyed - plant[loop.target_slot]
    plant[loop.target_slot] -= gap * math.expm1(-_tick_s(loop) / loop.actuator_lag)
