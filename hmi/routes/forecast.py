"""The forecast of a command that has not been given yet."""

from functools import partial

from fastapi import APIRouter, Request

from hmi.access import Operator
from hmi.routes.tags import Given, require_may_set
from scadasim.engine.checkpoints.checkpoint import capture
from scadasim.errors import InputError
from scadasim.live.scada.command_forecast import CommandForecast, forecast_command
from scadasim.live.scada.schedule_service import schedule_service

router = APIRouter(tags=["Tags"])


@router.post("/forecast")
async def forecast_a_command(
    context: Operator, request: Request, values: dict[str, Given]
) -> CommandForecast:
    """Simulate the next 24 hours with these tags written, and without. The plant is not changed."""
    context.require_true_state()
    require_may_set(context, values)
    simulation, checked = context.simulation, context.session.view.tags.check(values)
    if not checked:
        raise InputError("give at least one tag and its value")
    for name in checked:
        if name not in simulation.tags or simulation.tags[name].cyclic:
            raise InputError(f"{name} is not a command to the canal, so it has no forecast")
    job = partial(forecast_command, simulation.scenario, capture(simulation), checked)
    service = await schedule_service(context.session)
    return await service.forecasts.run(job, ("command", context.client), request.is_disconnected)
