import asyncio
import time
from functools import partial

import pytest

from scadasim import InputError
from scadasim.live.scada.forecast_queue import ForecastQueue


@pytest.mark.slow
async def test_a_newer_forecast_cancels_the_same_users_older_one():
    async def is_unwanted():
        return False

    queue = ForecastQueue()

    async def ask(job, user):
        task = asyncio.create_task(queue.run(job, user, is_unwanted))
        await asyncio.sleep(0.05)
        return task

    older = [await ask(partial(time.sleep, 600), "sara") for _ in range(4)]
    newest = await ask(partial(abs, -1), "sara")
    another = await ask(partial(abs, -2), "amina")
    async with asyncio.timeout(120):
        assert await asyncio.gather(newest, another) == [1, 2]
    for task in older:
        with pytest.raises(InputError, match="a newer one"):
            await task
