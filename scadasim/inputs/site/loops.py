"""A control loop, as a site describes it."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.network import Network
from plant.plant import LevelControl
from plant.spec import Flow, Id, Level, Spec, SpecError

MAX_GAIN = 1e4
MAX_TIME_S = 1e7
MAX_SAMPLE_TIME_S = 86_400
MAX_RATE = 1e5
MAX_FEEDFORWARD_GAIN = 100

_Amount = Annotated[float, Field(ge=0, le=MAX_RATE)]
_Time = Annotated[float, Field(ge=0, le=MAX_TIME_S)]
_Gain = Annotated[float, Field(ge=0, le=MAX_GAIN)]
_Factor = Annotated[float, Field(ge=0.01, le=100)]
_Tag = Annotated[str, Field(max_length=100)]
_SensorError = Annotated[float, Field(ge=0, le=1)]


class PiGains(Spec):
    """A pair of gains that `tune` shows beside its own."""

    kp: _Gain
    ti_s: _Time


class SchedulePoint(Spec):
    """One point of a gain schedule: the factors on Kp and Ti at a flow."""

    flow_m3s: Flow
    kp_factor: _Factor = 1.0
    ti_factor: _Factor = 1.0


class LoopSpec(Spec):
    """One [[loops]] table of a site.

    `id` is the valve or gate that the loop drives; `measures` is the tag of a level.
    """

    id: Id
    measures: _Tag
    setpoint_m: Level
    kp: _Gain
    ti_s: _Time
    td_s: _Time = 0.0
    sample_time_s: Annotated[int, Field(ge=1, le=MAX_SAMPLE_TIME_S)] = 60
    output_min: _Amount | None = None
    output_max: _Amount | None = None
    fail_output: _Amount | None = None
    rate_limit: _Amount = 0.0
    opens_to_raise: bool | None = None
    sensor_noise_m: _SensorError = 0.0
    sensor_resolution_m: _SensorError = 0.0
    filter_time_s: _Time = 0.0
    feedforward_from: _Tag | None = None
    feedforward_gain: Annotated[float, Field(ge=-MAX_FEEDFORWARD_GAIN, le=MAX_FEEDFORWARD_GAIN)] = (
        0.0
    )
    schedule_by: _Tag | None = None
    gain_schedule: Annotated[list[SchedulePoint], Field(max_length=50)] = Field(
        default_factory=list
    )
    compare_with: Annotated[dict[Id, PiGains], Field(max_length=4)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.feedforward_gain and self.feedforward_from is None:
            raise SpecError("needs feedforward_from, the tag of a flow", ("feedforward_gain",))
        for index, (low, high) in enumerate(pairwise(self.gain_schedule), start=1):
            if high.flow_m3s <= low.flow_m3s:
                raise SpecError("the flows must rise", ("gain_schedule", index, "flow_m3s"))
        for name in self.compare_with.keys() & {"installed", "tuned"}:
            raise SpecError("that name is taken", ("compare_with", name))
        return self

    def level_control(self, network: Network) -> LevelControl:
        """Check the loop against its network, and say which level it holds."""
        actuators = {
            structure.id: setting
            for structure in network.structures
            if (setting := structure.setting) and setting.name == "command"
        }
        if self.id not in actuators:
            message = f"there is no valve, motorised gate or movable crest '{self.id}'"
            raise SpecError(message, ("id",), self.id, tuple(actuators))
        setting = actuators[self.id]
        lowest = setting.lowest if self.output_min is None else self.output_min
        highest = setting.highest if self.output_max is None else self.output_max
        if not setting.lowest <= lowest < highest <= setting.highest:
            raise SpecError(
                f"the limits must be in order, within {setting.lowest:g} to {setting.highest:g}",
                ("output_min" if self.output_max is None else "output_max",),
            )
        if self.fail_output is not None and not lowest <= self.fail_output <= highest:
            message = f"must lie within the output's limits, {lowest:g} to {highest:g}"
            raise SpecError(message, ("fail_output",))

        flows = tuple(f"{s.id}.flow" for s in network.structures if s.type != "gauge")
        for key, tag in (
            ("feedforward_from", self.feedforward_from),
            ("schedule_by", self.schedule_by),
        ):
            if tag is not None and tag not in flows:
                raise SpecError(f"there is no flow '{tag}'", (key,), tag, flows)

        levels = {
            f"{structure.id}.{reading.name}": (structure.id, reading.field)
            for structure in network.structures
            for reading in structure.readings
            if reading.field.startswith("level")
        }
        if self.measures not in levels:
            message = f"there is no level '{self.measures}'"
            lakes = (s for s in network.structures if getattr(s, "reservoir_level_m", None))
            in_canals = levels.keys() - {f"{gate.id}.level_up" for gate in lakes}
            raise SpecError(message, ("measures",), self.measures, tuple(sorted(in_canals)))
        opens_to_raise = self.opens_to_raise
        if opens_to_raise is None:
            opens_to_raise = not self._lies_upstream(network, *levels[self.measures])
        direction = setting.sign if opens_to_raise else -setting.sign
        held = levels[self.measures]
        return LevelControl(*held, opens_to_raise, lowest, highest, direction, self.sample_time_s)

    def _lies_upstream(self, network: Network, gauge_id: str, field: str) -> bool:
        actuator, gauge = network.structure(self.id), network.structure(gauge_id)
        if gauge.canal != actuator.canal:
            return False
        if getattr(actuator, "to", None) is not None:
            return gauge is not actuator or field == "level_up"
        if gauge.chainage_m == actuator.chainage_m:
            return field == "level_up" and actuator.chainage_m > network.canal(gauge.canal).start_m
        return gauge.chainage_m < actuator.chainage_m
