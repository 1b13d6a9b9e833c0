"""Runs a live plant with its Modbus and MQTT services in a thread, and provides test clients.

A thread of the test process starts faster than a new process.
"""

import asyncio
import socket
import struct
import subprocess
import threading
from contextlib import contextmanager

from scadasim import Simulation
from scadasim.cli.service_flags import ControllerChoice, ServiceFlags
from tests.support.tools import eventually, tool


class RunningPlant:
    """Gives a test thread-safe access to a live plant that runs in another thread."""

    def __init__(self, loop, services, flags):
        self._loop, self.plant, self.layout = (
            loop,
            services.registers.plant,
            services.registers.layout,
        )
        self.flags = flags
        self.modbus_port, self.mqtt_port = services.modbus.port, services.broker.port

    def wait_for(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(200)

    def call(self, function, *arguments):
        async def between_steps():
            return function(*arguments)

        return self.wait_for(between_steps())

    def __getitem__(self, tag):
        return self.call(self.plant.values)[tag]

    def set(self, values):
        self.call(self.plant.set, values, "test")

    def journal(self):
        return self.call(lambda: [entry.message for entry in self.plant.simulation.journal])

    def errors(self):
        clients = self.plant.traffic.clients
        return self.call(lambda: [error.error for client in clients for error in client.errors])

    def ignored(self):
        clients = self.plant.traffic.clients
        return self.call(lambda: [reason for client in clients for reason in client.ignored])

    def address(self, tag, block):
        points = self.layout.block(block).points
        return next(point.address for point in points if point.tag.name == tag)


@contextmanager
def wired(scenario="three-pools", initial=None, speed=60, paused=True, prepare=None, **flags):
    """Start a live plant and its services, and yield a `RunningPlant`.

    `flags` are those of `serve`. `prepare` is called with the plant before it starts.
    """
    options = {"modbus_port": 0, "mqtt_port": 0, "controller": "external"} | flags
    for name in ("master", "master_map"):
        if name in options and not isinstance(options[name], list):
            options[name] = [options[name]]
    service_flags, _ = ServiceFlags(
        **options | {"controller": ControllerChoice(options["controller"])}
    ).checked(0)
    plant = service_flags.plant(Simulation(scenario, initial, external=True), speed, paused)
    if prepare:
        prepare(plant)
    services = service_flags.services(plant)
    loop, is_up, stop, errors = asyncio.new_event_loop(), threading.Event(), asyncio.Event(), []

    async def main():
        async with services.running():
            is_up.set()
            await stop.wait()

    def run():
        try:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(main())
        except BaseException as error:
            errors.append(error)
        is_up.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    assert is_up.wait(60)
    try:
        if not errors:
            yield RunningPlant(loop, services, service_flags)
    finally:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop.set)
        thread.join(30)
        if errors:
            raise errors[0]
    assert not thread.is_alive()


def tcp_frame(pdu, unit=1, number=7):
    return struct.pack(">HHHB", number, 0, len(pdu) + 1, unit) + pdu


def rtu_frame(text):
    """An RTU frame from hex text, with the CRC computed bit by bit as in the specification."""
    data, crc = bytes.fromhex(text), 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return data + crc.to_bytes(2, "little")


class Master:
    """A Modbus TCP client that uses no Modbus library. A lost reply raises TimeoutError."""

    def __init__(self, port, timeout=10, source="127.0.0.1"):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def _receive(self, count):
        data = b""
        while len(data) < count:
            if not (more := self.socket.recv(count - len(data))):
                raise ConnectionResetError
            data += more
        return data

    def reply(self):
        number, _, length, unit = struct.unpack(">HHHB", self._receive(7))
        return number, unit, self._receive(length - 1)

    def send_request(self, pdu, unit=1):
        self.socket.sendall(tcp_frame(pdu, unit))
        number, echoed, reply = self.reply()
        assert (number, echoed) == (7, unit)
        return reply

    def read(self, address, code, function=4):
        reply = self.send_request(
            struct.pack(">BHH", function, address, struct.calcsize(f">{code}") // 2)
        )
        return struct.unpack(f">{code}", reply[2:])

    def write(self, address, code, *values):
        """Write registers. Returns the Modbus exception code, or 0 on success."""
        data = struct.pack(f">{code}", *values)
        reply = self.send_request(
            struct.pack(">BHHB", 16, address, len(data) // 2, len(data)) + data
        )
        return reply[1] if reply[0] & 0x80 else 0


@contextmanager
def process(*arguments, **options):
    with subprocess.Popen([str(argument) for argument in arguments], **options) as started:
        try:
            yield started
        finally:
            started.terminate()
            try:
                started.wait(10)
            finally:
                started.kill()


@contextmanager
def serial_cable(folder):
    """The two ends of a virtual null-modem cable."""
    ends = [folder / "near", folder / "far"]
    with process(tool("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)):
        eventually(lambda: all(end.exists() for end in ends))
        yield [str(end) for end in ends]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
