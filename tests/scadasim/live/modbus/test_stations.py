"""Tests of the plant as master of several stations, which are pymodbus servers."""

from contextlib import ExitStack, contextmanager

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.tools import eventually
from tests.support.wired import free_port, wired

HEADINGS = "tag,slave,reference,scale\n"


@contextmanager
def stations(live, port, outputs, framer=FramerType.SOCKET, lacks=()):
    """Slaves whose register 40002 holds `outputs[unit]`. Yields what was written, by unit."""
    received = {}

    def device(unit):
        async def action(function, first, address, count, memory, written):
            if function in lacks:
                return ExcCodes.ILLEGAL_FUNCTION
            if written is not None:
                received[unit] = (function, written[0])
            memory[1] = outputs[unit]
            return None

        return SimDevice(unit, [SimData(0, count=9, datatype=DataType.REGISTERS)], action=action)

    async def start():
        devices = [device(unit) for unit in outputs]
        server = ModbusTcpServer(devices, address=("127.0.0.1", port), framer=framer)
        assert await server.listen()
        return server

    server = live.wait_for(start())
    try:
        yield received
    finally:
        live.wait_for(server.shutdown())


def rows(gate, unit):
    return f"gate{gate}.opening,{unit},40001,0.001\ngate{gate}.output,{unit},40002,0.001\n"


def test_two_masters_with_three_plain_stations_and_a_dead_one(write):
    ports = free_port(), free_port()
    maps = [
        write("a.csv", HEADINGS + rows(1, 2) + rows(4, 3) + rows(2, 4)),
        write("b.csv", HEADINGS + rows(3, "")),
    ]
    masters = [f"127.0.0.1:{ports[0]}", f"rtu://127.0.0.1:{ports[1]}"]
    with ExitStack() as stack:
        live = stack.enter_context(wired("corning", master=masters, master_map=maps, poll=0.02))
        first = stack.enter_context(stations(live, ports[0], {2: 500, 4: 600}))
        second = stack.enter_context(stations(live, ports[1], {1: 700}, FramerType.RTU, lacks=[16]))
        eventually(lambda: [live[f"gate{n}.command"] for n in (1, 2, 3)] == [0.5, 0.6, 0.7])
        assert first[4] == (16, round(1000 * live["gate2.opening"]))
        assert second[1] == (6, round(1000 * live["gate3.opening"]))
        assert (live["gate1.owner"], live["gate4.link"]) == (4, 0)
        assert any(f"{ports[0]}, unit 3: " in message for message in live.journal())
