"""How much 50 viewers, one of them stalled, slow a plant that runs as fast as it can.

The figure is the share of each second that the server's processor spends on viewers and not on the
plant. Many short rounds with and without viewers take turns, since the speed of a shared machine
drifts. Needs Linux.
"""

import asyncio
import json
import os
import socket
import statistics
import tempfile
import time
from contextlib import AsyncExitStack
from pathlib import Path

import httpx
import numpy as np
from websockets.asyncio.client import connect

from tests.support.live import serving

VIEWERS, ROUNDS, ROUND_S, DAY_S = 50, 50, 2, 86_400
TRENDS = ("gandaf.level,gandaf.setpoint", "gandaf.flow,gandaf.command")


async def watch(live, client, number):
    """What the overview does: take each frame, its two trends every 20 s and all pools every 30."""
    pools_due = time.monotonic() + 30 * number / VIEWERS
    due = time.monotonic() + 20 * number / VIEWERS
    async with connect(f"ws{live.url[4:]}/api/stream", proxy=None) as stream:
        async for frame in stream:
            if time.monotonic() > pools_due:
                pools_due += 30
                (await client.get("/api/recent")).raise_for_status()
            if time.monotonic() > due:
                due += 20
                since_s = int(json.loads(frame)["values"]["sim.time_s"]) - DAY_S
                for tags in TRENDS:
                    reply = await client.get(
                        "/api/trend", params={"tags": tags, "since_s": since_s}
                    )
                    reply.raise_for_status()


async def stall(live):
    """Connect, and then read nothing."""
    plug = socket.socket()
    plug.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    plug.connect(("127.0.0.1", httpx.URL(live.url).port))
    stream = await connect(f"ws{live.url[4:]}/api/stream", sock=plug, ping_interval=None)
    stream.transport.pause_reading()
    return stream.transport.abort


def clocks(live):
    """Wall time, the server's processor time, and simulated time."""
    user, system = Path(f"/proc/{live.process.pid}/stat").read_text().split()[13:15]
    used_s = (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
    return np.array([time.monotonic(), used_s, live["sim.time_s"]])


async def measure(live, viewers):
    async with AsyncExitStack() as stack:
        client = await stack.enter_async_context(
            httpx.AsyncClient(base_url=live.url, trust_env=False)
        )
        tasks = [asyncio.create_task(watch(live, client, n)) for n in range(viewers - 1)]
        if viewers:
            stack.callback(await stall(live))
        await asyncio.sleep(1)
        started = clocks(live)
        await asyncio.sleep(ROUND_S)
        passed = clocks(live) - started
        assert not any(task.done() for task in tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    return passed


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder, "cbio-year", "--speed", 100_000) as live,
    ):
        shares = []
        for _ in range(ROUNDS):
            _, alone_cpu_s, alone_s = asyncio.run(measure(live, 0))
            wall_s, cpu_s, watched_s = asyncio.run(measure(live, VIEWERS))
            shares.append((cpu_s - watched_s * alone_cpu_s / alone_s) / wall_s)
            speeds = f"{alone_s / alone_cpu_s:,.0f} alone, {watched_s / cpu_s:,.0f} watched"
            print(
                f"Simulated seconds in a processor second: {speeds}; {shares[-1]:.1%}", flush=True
            )
        mean, error = statistics.mean(shares), 2 * statistics.stdev(shares) / ROUNDS**0.5
        print(f"{VIEWERS} viewers slow the plant by {mean:.1%}, with a 95% error of {error:.1%}")
