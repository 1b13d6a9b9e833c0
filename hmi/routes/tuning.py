"""Tuning a loop while the plant runs. Its settings are applied and reverted by writing tags."""

from weakref import WeakKeyDictionary

from fastapi import APIRouter

from hmi.access import Engineer, RequestContext, Viewer
from scadasim.live.scada.loop_tuning import LoopTuner, LoopTuning
from scadasim.live.scada.plant_session import PlantSession

router = APIRouter(tags=["Tuning"])

_tuners: WeakKeyDictionary[PlantSession, LoopTuner] = WeakKeyDictionary()


def _tuner(context: RequestContext) -> LoopTuner:
    context.require_true_state()
    if context.session not in _tuners:
        _tuners[context.session] = LoopTuner(context.simulation)
    return _tuners[context.session]


@router.get("/tuning/{loop}")
async def read_tuning(context: Viewer, loop: str) -> LoopTuning:
    """To apply or revert, give a response's `settings` to `PUT /api/tags`."""
    return _tuner(context).latest(loop)


@router.post("/tuning/{loop}", status_code=202)
async def start_tuning(context: Engineer, loop: str) -> LoopTuning:
    """Search for gains on a copy of the canal as it is set now. The plant is not changed."""
    _tuner(context).start(loop)
    return _tuner(context).latest(loop)


@router.delete("/tuning/{loop}", status_code=204)
async def cancel_tuning(context: Engineer, loop: str) -> None:
    _tuner(context).cancel(loop)
