"""What tuned gains must meet, and under which conditions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TuningLimits:
    """Travel and jitter are shares of the range. Undershoot is by default as it is today."""

    gain_margin_db: float = 6.0
    phase_margin_deg: float = 45.0
    undershoot_m: float | None = None
    travel: float = 4.0
    offset_m: float = 0.01
    jitter: float = 0.005


@dataclass(frozen=True)
class TuningConditions:
    """The least supply, the error of roughness either way, and the least noise to allow for."""

    supply: float = 0.5
    roughness: float = 0.15
    noise_m: float = 0.002
