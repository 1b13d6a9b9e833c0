"""The settings and pass limits of the acceptance test."""

from dataclasses import dataclass

from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError, error_context, require_known
from scadasim.inputs.files.units import parse_duration, parse_quantity
from scadasim.live.runtime.tags import MAX_SPEED


@dataclass(frozen=True)
class AcceptanceLimits:
    """The setpoint step, the settling band and the time limits of the acceptance test.

    `wait_s` is real time. If `speed` is None, the bench chooses the speed.
    """

    step_m: float = 0.1
    band_m: float = 0.01
    settle_s: int = 200 * 3600
    wait_s: float = 120.0
    speed: float | None = None


def read_limits(
    simulation: Simulation,
    loop_id: str,
    step: str,
    band: str,
    settle: str,
    wait_s: float,
    speed: float | None,
) -> AcceptanceLimits:
    """Check and convert the command-line flags that have the names of these arguments."""
    with error_context("--loop"):
        require_known("loop", loop_id, {**simulation.loops, **simulation.motors})
    is_loop = loop_id in simulation.loops
    if is_loop and not simulation[f"{loop_id}.auto"]:
        raise InputError(f"{loop_id} starts in manual, where its controller has no say")
    with error_context("--step"):
        step_m = parse_quantity(step, "m")
    with error_context("--band"):
        band_m = parse_quantity(band, "m")
    with error_context("--settle"):
        settle_s = parse_duration(settle)
    if is_loop:
        setpoint = simulation.tags[f"{loop_id}.setpoint"]
        depth_m = simulation[setpoint.name] - (setpoint.lowest or 0)
    else:
        depth_m = simulation.motors[loop_id].setting.highest
    if not 0.001 <= band_m <= step_m / 2 <= depth_m / 4:
        raise InputError(
            "--band must be from 1 mm to half of --step, and --step at most half the "
            f"{'depth' if is_loop else 'travel'}, which is {depth_m:.2f} m"
        )
    if not 60 <= settle_s <= 30 * 86_400:
        raise InputError("--settle must be from 1min to 30d")
    if not 0 < wait_s <= 86_400:
        raise InputError("--wait must be above 0, and at most 86400 seconds")
    if speed is not None and not 1 <= speed <= MAX_SPEED:
        raise InputError(f"--speed must be from 1 to {MAX_SPEED}")
    return AcceptanceLimits(step_m, band_m, settle_s, wait_s, speed)
