"""A control loop, as a site describes it."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.network import Network
from plant.plant import LevelControl
from plant.spec import Flow, Id, Level, Spec, SpecError
from plant.structures.base import Setting

MAX_GAIN = 1e4
MAX_TIME_S = 1e7
MAX_SAMPLE_TIME_S = 86_400
MAX_RATE = 1e5
MAX_FEEDFORWARD_GAIN = 100
MAX_DEADBAND_M = 1

_Amount = Annotated[float, Field(ge=0, le=MAX_RATE)]
_Time = Annotated[float, Field(ge=0, le=MAX_TIME_S)]
_Gain = Annotated[float, Field(ge=0, le=MAX_GAIN)]
_Factor = Annotated[float, Field(ge=0.01, le=100)]
_Tag = Annotated[str, Field(max_length=100)]
_Tags = Annotated[list[_Tag], Field(max_length=50)]
_FlowGain = Annotated[float, Field(ge=-MAX_FEEDFORWARD_GAIN, le=MAX_FEEDFORWARD_GAIN)]
_SensorError = Annotated[float, Field(ge=0, le=1)]


def listed(tags: str | list[str] | None) -> list[str]:
    """The tags of a key that takes one or several."""
    return [tags] if isinstance(tags, str) else list(tags or ())


def actuator_setting(network: Network, actuator_id: str, key: str = "id") -> Setting:
    """The setting of a structure that a loop can drive."""
    actuators = {
        structure.id: setting
        for structure in network.structures
        if (setting := structure.setting) and setting.name == "command"
    }
    if actuator_id not in actuators:
        message = (
            f"there is no valve, motorised gate, movable crest or pump station '{actuator_id}'"
        )
        raise SpecError(message, (key,), actuator_id, tuple(actuators))
    return actuators[actuator_id]


def require_flow(network: Network, tag: str, key: str) -> None:
    flows = tuple(f"{s.id}.flow" for s in network.structures if s.type != "gauge")
    if tag not in flows:
        raise SpecError(f"there is no flow '{tag}'", (key,), tag, flows)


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
    also_measures: _Tag | None = None
    also_weight: Annotated[float, Field(gt=0, lt=1)] = 0.5
    kp: _Gain = 0.0
    ti_s: _Time = 0.0
    deadband_m: Annotated[float, Field(ge=0, le=MAX_DEADBAND_M)] = 0.0
    least_move: _Amount = 0.0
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
    feedforward_from: _Tag | _Tags | None = None
    feedforward_gain: _FlowGain = 0.0
    decouple_from: _Tag | _Tags | None = None
    decoupler_gain: _FlowGain = 0.0
    feedforward_lag_s: _Time = 0.0
    schedule_by: _Tag | None = None
    gain_schedule: Annotated[list[SchedulePoint], Field(max_length=50)] = Field(
        default_factory=list
    )
    compare_with: Annotated[dict[Id, PiGains], Field(max_length=4)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for index, (low, high) in enumerate(pairwise(self.gain_schedule), start=1):
            if high.flow_m3s <= low.flow_m3s:
                raise SpecError("the flows must rise", ("gain_schedule", index, "flow_m3s"))
        for name in self.compare_with.keys() & {"installed", "tuned"}:
            raise SpecError("that name is taken", ("compare_with", name))
        return self

    def output_limits(self, setting: Setting) -> tuple[float, float]:
        """Checked against the range of what the loop commands."""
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
        return lowest, highest

    def level_control(self, network: Network, is_cascaded: bool) -> LevelControl:
        """Check the loop against its network, and say which level it holds."""
        setting = actuator_setting(network, self.id)
        lowest, highest = (
            (setting.lowest, setting.highest) if is_cascaded else self.output_limits(setting)
        )
        if self.least_move > (setting.highest - setting.lowest) / 2:
            raise SpecError("must be under half of the actuator's range", ("least_move",))
        for key in ("feedforward_from", "decouple_from", "schedule_by"):
            for tag in listed(getattr(self, key)):
                if key == "decouple_from" and tag.endswith(".command"):
                    if (device := tag.partition(".")[0]) == self.id:
                        raise SpecError("is the loop's own command", (key,))
                    actuator_setting(network, device, key)
                else:
                    require_flow(network, tag, key)

        levels = {
            f"{structure.id}.{reading.name}": (structure.id, reading.field)
            for structure in network.structures
            for reading in structure.readings
            if reading.field.startswith("level")
        }
        for key, level in (("measures", self.measures), ("also_measures", self.also_measures)):
            if level is not None and level not in levels:
                lakes = (s for s in network.structures if getattr(s, "reservoir_level_m", None))
                in_canals = tuple(sorted(levels.keys() - {f"{gate.id}.level_up" for gate in lakes}))
                raise SpecError(f"there is no level '{level}'", (key,), level, in_canals)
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
