"""The defaults of `tune` and `identify`, apart from the solver so that --help is quick."""

from dataclasses import dataclass
from typing import Any

IDENTIFY_DEFAULTS: dict[str, dict[str, Any]] = {
    "step": {"loop": None, "size": "0.02", "duration": "6h"},
    "relay": {"loop": None, "size": "0.05", "hysteresis": "3cm"},
    "log": {
        "level": "level",
        "inflow": "inflow",
        "outflow": None,
        "opening": None,
        "outflow_opening": None,
        "headwater": None,
        "tailwater": None,
        "flow": None,
        "sample_time": "60s",
    },
    "gate": {"opening": "opening", "head": None, "flow": "flow", "until": None, "width": None},
}


@dataclass(frozen=True)
class TuningLimits:
    """What tuned gains must meet. Travel and jitter are shares of the actuator's range.

    `swing_growth` is from one loop to the next, and `reversals` are those of an actuator in a day.
    """

    gain_margin_db: float = 6.0
    phase_margin_deg: float = 45.0
    undershoot_m: float | None = None
    travel: float = 4.0
    offset_m: float = 0.01
    jitter: float = 0.005
    swing_growth: float = 0.05
    reversals: float = 100.0


@dataclass(frozen=True)
class TuningConditions:
    """The least supply, the error of roughness either way, and the least noise to allow for."""

    supply: float = 0.5
    roughness: float = 0.15
    noise_m: float = 0.002
