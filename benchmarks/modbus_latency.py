"""Measures Modbus latency: `serve` at 3600 times real time, against a bare pymodbus server.

Twenty clients poll at 10 Hz. The two servers are measured in turn, and `serve` is suspended while
the other is measured.
"""

import asyncio
import multiprocessing
import random
import signal
import struct
import tempfile
import time

import numpy as np
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.live import serving
from tests.support.wired import free_port, tcp_frame

POLLERS, PERIOD_S, ROUNDS, ROUND_S = 20, 0.1, 8, 5
GANDAF_INPUTS, WORDS = 2740, 20


def serve_bare(port):
    async def main():
        device = SimDevice(0, [SimData(GANDAF_INPUTS, count=WORDS, datatype=DataType.REGISTERS)])
        await ModbusTcpServer(device, address=("127.0.0.1", port)).serve_forever()

    asyncio.run(main())


async def poll(port, phase_s):
    """The latency of each request, which is infinite for one that fails."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    request, latencies = tcp_frame(struct.pack(">BHH", 4, GANDAF_INPUTS, WORDS)), []
    for due in time.perf_counter() + phase_s + np.arange(0, ROUND_S, PERIOD_S):
        await asyncio.sleep(due - time.perf_counter())
        started = time.perf_counter()
        writer.write(request)
        try:
            async with asyncio.timeout(1):
                reply = await reader.read(300)
        except (TimeoutError, OSError):
            reply = b""
        is_good = len(reply) == 9 + 2 * WORDS and reply[7] == 4
        latencies.append(time.perf_counter() - started if is_good else np.inf)
    writer.close()
    return latencies


async def poll_all(port, seed):
    rng = random.Random(seed)
    each = await asyncio.gather(*(poll(port, rng.uniform(0, PERIOD_S)) for _ in range(POLLERS)))
    return [latency for latencies in each for latency in latencies]


if __name__ == "__main__":
    bare_port, latencies, speeds = free_port(), {"pymodbus": [], "scadasim": []}, []
    bare = multiprocessing.Process(target=serve_bare, args=(bare_port,), daemon=True)
    bare.start()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder, "refusal-head", "--speed", 3600) as live,
    ):
        live.wait_until(3 * 3600)
        for seed in range(ROUNDS):
            started, first_s = time.monotonic(), live["sim.time_s"]
            latencies["scadasim"] += asyncio.run(poll_all(live.modbus_port, seed))
            speeds.append((live["sim.time_s"] - first_s) / (time.monotonic() - started))
            live.process.send_signal(signal.SIGSTOP)
            try:
                latencies["pymodbus"] += asyncio.run(poll_all(bare_port, seed))
            finally:
                live.process.send_signal(signal.SIGCONT)
            time.sleep(1)
    bare.terminate()
    p99_ms = {}
    for name, each in latencies.items():
        median, p99_ms[name], worst = 1000 * np.percentile(each, [50, 99, 100], method="higher")
        print(
            f"{name}: {len(each)} requests, {np.isinf(each).sum()} failed; median {median:.2f} ms, "
            f"99th percentile {p99_ms[name]:.2f} ms, worst {worst:.1f} ms"
        )
    print(f"Ratio of the 99th percentiles: {p99_ms['scadasim'] / p99_ms['pymodbus']:.2f}")
    print(f"The plant ran at {np.mean(speeds):,.0f} times real time")
