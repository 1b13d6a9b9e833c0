"""Tests of the plant as master of a pymodbus server that runs the Structured Text program."""

import time
from contextlib import contextmanager

import pytest
import serial
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.plc import CONFIGS, PROGRAM
from tests.support.structured_text import StructuredTextProgram
from tests.support.tools import eventually
from tests.support.wired import free_port, rtu_frame, serial_cable, wired

MAP = CONFIGS / "gandaf-master.csv"


@contextmanager
def plc(live, endpoint, size=1100):
    """A PLC that scans whenever its outputs are read. Yields a dict of words to force in it."""
    program, outputs, forced = StructuredTextProgram(PROGRAM.read_text()), [0] * 4, {}

    async def scan(function, first, address, count, memory, written):
        if written is None and address == 100:
            program.scan(memory[1024:], outputs)
            memory[100:104] = outputs
        for forced_address, word in forced.items():
            memory[forced_address] = word

    async def start():
        device = SimDevice(3, [SimData(0, count=size, datatype=DataType.REGISTERS)], action=scan)
        if isinstance(endpoint, int):
            server = ModbusTcpServer(device, address=("127.0.0.1", endpoint))
        else:
            server = ModbusSerialServer(device, port=endpoint, baudrate=115_200)
        assert await server.listen()
        return server

    server = live.wait_for(start())
    try:
        yield forced
    finally:
        live.wait_for(server.shutdown())


def polling(endpoint, mapping=MAP, **flags):
    defaults = {
        "master": endpoint,
        "master_map": mapping,
        "unit": 3,
        "poll": 0.002,
        "speed": 100_000,
    }
    return wired("phlc-maira", {"gandaf.kp": 20}, **defaults | flags)


def run_setpoint_step(live):
    eventually(lambda: live["gandaf.owner"] == 4)
    live.set({"gandaf.setpoint": 382.25, "sim.paused": 0})
    eventually(lambda: live["gandaf.level"] > 382.2)
    live.set({"sim.paused": 1})
    return live["gandaf.command"]


def test_over_tcp_with_a_plc_that_restarts_and_gives_a_setpoint(write):
    port = free_port()
    mapping = write("m.csv", MAP.read_text() + "dagai.demand,holding,200,int16,0.01,,from_plc\n")
    with polling(f"127.0.0.1:{port}", mapping, watchdog=0.7) as live:
        demand = live["dagai.demand"]
        with plc(live, port):
            command = run_setpoint_step(live)
        eventually(lambda: live["gandaf.link"] == 0)
        with plc(live, port) as words:
            eventually(lambda: live["gandaf.link"] == 1)
            assert live["gandaf.command"] == pytest.approx(command, abs=0.5)
            assert live["dagai.demand"] == demand > 0
            words[200] = 150
            eventually(lambda: live["dagai.demand"] == 1.5)
            words[200] = 30_000
            eventually(lambda: "outside its range" in "".join(live.errors()))
            live.set({"gandaf.link_down": 1})
            eventually(lambda: live["gandaf.link"] == 0)


def test_over_a_serial_line(tmp_path):
    with serial_cable(tmp_path) as (near, far), polling(near, serial="115200,8N1") as live:
        with plc(live, far):
            assert run_setpoint_step(live) > 21
        assert live.plant.owner("gandaf") == f"PLC at {near}"


def test_a_register_that_the_plc_lacks_is_named():
    port = free_port()
    with polling(f"127.0.0.1:{port}") as live, plc(live, port, size=500):
        eventually(lambda: "exception 2 to write 17 holding at 1024" in "".join(live.journal()))


def test_serial_frames_have_a_gap_and_a_reply_must_match_its_request(tmp_path, write):
    mapping = write("m.csv", "tag,reference\nhead.kp,40001\nnorth.demand,30001")
    flags = {"master_map": mapping, "serial": "1200,8N1", "poll": 0.001}
    with (
        serial_cable(tmp_path) as (near, far),
        serial.Serial(far, timeout=20) as port,
        wired(master=near, **flags) as live,
    ):

        def answer(request, reply):
            assert port.read(len(rtu_frame(request))) == rtu_frame(request)
            sent = time.monotonic()
            port.write(rtu_frame(reply))
            return sent

        write_request, read_request = "01 10 0000 0001 02 0005", "01 04 0000 0001"
        sent = answer(write_request, "01 10 0000 0001")
        assert answer(read_request, "01 04 04 0001 0002") - sent >= 3.5 * 11 / 1200
        answer(write_request, "01 10 0009 0001")
        eventually(lambda: len(live.errors()) > 1)
        assert live.errors()[:2] == [
            "the reply to read 1 input at 0 has 2",
            "the reply to write 1 holding at 0 is for 1 at 9",
        ]
