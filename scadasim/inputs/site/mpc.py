"""The predictive controller, as a site describes it."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from plant.spec import Flow, Id, Level, Spec, SpecError

MAX_MPC_LOOPS = 30
_Time = Annotated[int, Field(ge=1, le=30 * 86_400)]


class MpcLimits(Spec):
    """The band for one loop's level, and for the flow through its actuator."""

    min_level_m: Level | None = None
    max_level_m: Level | None = None
    min_flow_m3s: Flow | None = None
    max_flow_m3s: Flow | None = None

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        for quantity in ("level_m", "flow_m3s"):
            least, most = getattr(self, f"min_{quantity}"), getattr(self, f"max_{quantity}")
            if None not in (least, most) and least >= most:
                raise SpecError(f"must be above min_{quantity}", (f"max_{quantity}",))
        return self


class MpcSpec(Spec):
    """The [mpc] table of a site. With it, one predictive controller drives every loop.

    `model` has the keys of the site that the controller believes in, if that is another.
    """

    interval_s: _Time | None = None
    horizon_s: _Time | None = None
    move_weight: Annotated[float, Field(ge=1e-3, le=1e3)] = 1.0
    reads_demands: bool = True
    limits: Annotated[dict[Id, MpcLimits], Field(max_length=MAX_MPC_LOOPS)] = Field(
        default_factory=dict
    )
    model: dict[str, Any] | None = None
