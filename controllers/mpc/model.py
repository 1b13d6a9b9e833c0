"""What the predictive controller needs to know of a canal, and how it asks for predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class PredictionError(Exception):
    """The model or the optimiser has no answer."""


@dataclass(frozen=True)
class LoopModel:
    """The sizes and limits of one loop.

    `depth_m` is the usual depth at its sensor, and `wave_flow_m3s` the flow that would raise a wave
    as high as that. They make levels and flows comparable. `position_tag` shows where its actuator
    is. `is_gate` is false of a valve or pump, whose position is its flow.
    """

    id: str
    position_tag: str
    is_gate: bool
    sign: int  # -1 if more of its position passes less water
    lowest: float
    highest: float
    depth_m: float
    wave_flow_m3s: float
    noise_m: float
    level_limits_m: tuple[float, float]
    flow_limits_m3s: tuple[float, float]


class CanalModel(Protocol):
    """A canal that can be stepped from any state. It keeps no state of its own.

    A row of inputs has each loop's position, then an unmeasured outflow at each loop's sensor, then
    the share by which each actuator passes more than its law, then each of `known_tags`.
    A row of outputs has each loop's level, and then its flow.
    The `water` of a state is the part that an estimator may correct: depths, flows, and last the
    logarithm of a factor on roughness. `water_scales` says how large each usually is.
    """

    loops: list[LoopModel]
    known_tags: list[str]
    water_scales: Floats

    def settle(
        self, inputs: Floats, levels_m: Floats, log_roughness: float
    ) -> tuple[Floats, Floats]:
        """The steady state that holds each level that is not NaN, and the positions that do."""

    def predict(
        self,
        state: Floats,
        inputs: Floats,
        durations_s: Sequence[int],
        states: list[Floats] | None = None,
    ) -> Floats:
        """The outputs at the end of each step. The state then is appended to any `states`."""

    def outputs(self, state: Floats) -> Floats: ...

    def water(self, state: Floats) -> Floats: ...

    def with_water(self, state: Floats, water: Floats) -> Floats: ...
