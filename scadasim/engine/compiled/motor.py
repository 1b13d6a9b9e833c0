"""The limit switches and the running signal of a motor, which follow the gate's position."""

from plant.jit import exact_kernel
from scadasim.engine.compiled.records import Record, Records

_AT_LIMIT_M = 1e-6


@exact_kernel
def update_signals(motor: Record, plant: Records, own: Records) -> None:
    position = plant[motor.position_slot]
    has_power = own[motor.remote_place] > own[motor.tripped_place]
    _show(motor, own, 0, abs(position - motor.open_position) < _AT_LIMIT_M)
    _show(motor, own, 1, abs(position - motor.closed_position) < _AT_LIMIT_M)
    _show(motor, own, 2, has_power and abs(position - plant[motor.target_slot]) >= _AT_LIMIT_M)


@exact_kernel
def _show(motor: Record, own: Records, signal: int, is_on: bool) -> None:
    fault = own[motor.first_fault_place + signal]
    own[motor.first_signal_place + signal] = 1.0 if fault > 0 or (is_on and fault == 0) else 0.0
