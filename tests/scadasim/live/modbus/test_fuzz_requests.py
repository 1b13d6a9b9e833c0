"""Fuzzes Modbus requests.

Every reply must be well formed, an exception response must change nothing, and the plant must keep
running.
"""

import math
import random
import struct

from scadasim import Simulation
from scadasim.live.modbus.register_map import register_map
from scadasim.live.modbus.registers import Registers
from scadasim.live.modbus.server import answer
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.traffic import Owner
from tests.support.fuzz import FACTOR


async def test_fuzz_requests():
    plant = LivePlant(Simulation("three-pools", external=True), 100_000, False, False)
    registers = Registers(plant, register_map(plant.tags), low_first=False)
    client = plant.traffic.add(Owner.TCP, "fuzz")
    rng, layout = random.Random(1), registers.layout
    points = [p for p in layout.points if p.table == "holding" and p.tag.device != "sim"]
    odd_values = (0, 1, 2, 0.5, 101, 3e38, -1, 1e-40, math.inf, math.nan)
    for number in range(400 * FACTOR):
        address = rng.choice(points).address + rng.choice((0, 0, 0, 1, -1))
        values = rng.choices(odd_values, k=rng.choice((1, 1, 4)))
        data = struct.pack(f">{len(values)}f", *values)
        data = rng.choice((data, rng.randbytes(len(data))))
        write = struct.pack(">HHB", address, len(data) // 2, len(data)) + data
        pdu = rng.choice(
            (
                b"\x10" + write,
                b"\x17" + struct.pack(">HH", address, rng.randrange(130)) + write,
                bytes([rng.choice((1, 2, 3, 4, 5, 6))]) + write[:2] + data[:2],
                b"\x16" + write[:2] + data[:4],
                rng.choice((b"\x0f", b"\x10", b"\x17")) + write[: rng.randrange(9)],
            )
        )
        before, reply = plant.values(), await answer(registers, client, pdu)
        if reply is None:
            assert client.errors[-1].error == "no reply: link fault"
            plant.set({"head.link_down": 0, "head.link_loss": 0}, "test")
            continue
        assert reply[0] & 0x7F == pdu[0], pdu
        if reply[0] & 0x80:
            assert (reply[1:] in (b"\2", b"\3"), plant.values()) == (True, before)
        if number % 50 == 0:
            plant.simulation.advance(60)
    assert all(map(math.isfinite, plant.values().values()))
