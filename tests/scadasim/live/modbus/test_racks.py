"""Tests of users' own maps over real sockets: plain I/O, contacts, bits, stations and holes."""

import socket
import struct
import time
from contextlib import ExitStack

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from scadasim import Simulation
from scadasim.errors import InputError
from scadasim.inputs.formats.scenario import load_scenario
from scadasim.live.modbus.export import as_csv
from scadasim.live.modbus.map_file import load_exchange, load_points
from scadasim.live.modbus.register_map import register_map
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import live_tags
from tests.support.live import serving
from tests.support.motor_canal import RATE_M_S, motor_canal
from tests.support.rack_plc import CASES, rack_plc, read_bits, write_coils
from tests.support.structured_text import StructuredTextProgram
from tests.support.tools import SCADASIM, eventually, execute, tool
from tests.support.wired import Master, rtu_frame, wired

CONTACTS = "tag,reference,scale\ngate.raise,1,\ngate.lower,2,\ngate.opening,30001,0.001\n"


def counts(flow_m3s):
    return round(5530 + flow_m3s * 22118 / 28.3)


def test_plain_writes_take_control_and_silence_loses_it():
    with (
        wired("phlc-maira", map_file=CASES / "plain-io.csv", watchdog=1) as live,
        Master(live.modbus_port) as plc,
    ):
        start = live["gandaf.command"]
        plc.write(0, "h", counts(28.3))  # computed from a level of zero
        assert (live["gandaf.link"], live["gandaf.command"]) == (0, start)
        assert "first write is held back" in live.ignored()[0]
        plc.write(0, "h", counts(19))
        assert (live["gandaf.link"], live["gandaf.command"]) == (1, pytest.approx(19, abs=1e-3))
        eventually(lambda: live["gandaf.link"] == 0)
        assert "No output from Modbus" in live.journal()[-1]

        # A program in STOP writes zero counts, which is below 4 mA.
        eventually(lambda: plc.write(0, "h", 0) or live.errors())
        assert live.errors()[0].endswith("is outside the output's limits")
        assert (live["gandaf.link"], live["gandaf.command"]) == (0, pytest.approx(19, abs=1e-3))


def test_a_steady_plain_output_takes_control_after_the_guard():
    with (
        wired("phlc-maira", map_file=CASES / "plain-io.csv") as live,
        Master(live.modbus_port) as plc,
    ):
        for _ in range(2):
            plc.write(0, "h", counts(18))
        eventually(lambda: live["gandaf.command"] == pytest.approx(18, abs=1e-3))


def test_a_rack_on_two_connections_with_unused_channels():
    with ExitStack() as stack:
        live = stack.enter_context(wired("phlc-maira", map_file=CASES / "rack.csv", watchdog=60))
        bits, words = (stack.enter_context(Master(live.modbus_port)) for _ in range(2))
        level, *unused = words.read(0, "8h")
        assert (level, unused) == (round(5530 + 2.15 * 22118 / 4), [0] * 7)
        assert read_bits(bits) == [0] * 8
        words.write(0, "h", counts(15))
        assert "write gandaf.enable" in live.errors()[0]
        for heartbeat in (0, 1):
            assert write_coils(bits, [1, 0, 1, 0, 0, 0, 0, heartbeat])[0] == 15
        assert words.write(0, "4h", counts(17), 5, 6, 7) == 0
        assert live["gandaf.command"] == pytest.approx(17, abs=1e-3)
        assert len(live.errors()) == 1
        assert "coil 2, or a bit of it, is unused" in live.ignored()
        assert words.send_request(struct.pack(">BHH", 4, 9990, 2)) == b"\x84\x02"

        # Another connection that writes the same word is another controller.
        stack.enter_context(Master(live.modbus_port)).write(0, "h", counts(3))
        assert live["gandaf.command"] == pytest.approx(17, abs=1e-3)
        assert "is in control of gandaf" in live.errors()[-1]


def test_the_standard_map_does_not_show_in_a_plain_rack(write):
    path = write(
        "m.csv", "tag,reference,slave\ngandaf.auto,30041,Gandaf\ngandaf.output,40041,Gandaf\n"
    )
    with wired("phlc-maira", map_file=path) as live, Master(live.modbus_port) as plc:
        assert plc.read(0, "48H") == (0,) * 40 + (1,) + (0,) * 7
        assert (plc.write(0, "32H", *[0] * 32), live["sim.paused"]) == (0, 1)


def test_a_second_plc_cannot_take_the_contacts(write):
    with ExitStack() as stack:
        site = motor_canal(with_loop=False)
        live = stack.enter_context(wired(site, map_file=write("m.csv", CONTACTS), watchdog=60))
        first = stack.enter_context(Master(live.modbus_port))
        second = stack.enter_context(Master(live.modbus_port, source="127.0.0.2"))
        for bits in ([0, 0], [1, 0], [1, 0]):
            write_coils(first, bits)
        for bits in ([0, 0], [0, 1], [0, 1]):
            write_coils(second, bits)
        assert (live["gate.raise"], live["gate.lower"], live["gate.starts"]) == (1, 0, 1)
        assert any(reason.endswith("drives gate") for reason in live.ignored())


def test_a_restart_opens_raise_and_lower_but_keeps_stop():
    canal = Simulation("corning", external=True)
    canal.set({"gate1.raise": 1, "gate1.latching": 1, "gate2.stop": 1})
    canal.advance(5)
    LivePlant(canal, 1, True, False)
    assert [canal[tag] for tag in ("gate1.running", "gate1.stop", "gate2.stop")] == [0, 0, 1]


def test_a_read_may_span_the_holes_of_the_standard_map():
    with wired("phlc-maira") as live, Master(live.modbus_port) as master:
        words = master.read(2730, "60H")
        assert (words[12], words[40], words[:10], words[38:40]) == (4150, 4150, (0,) * 10, (0, 0))
        assert master.write(2760, "10H", *[0] * 10) == 2


def test_bits_of_a_word(write):
    status = "gate1.remote,30001.3,\ngate1.fully_open,30001:10,\ngate1.level_ok,30001/15,\n"
    mixed = "gate1.link,40001.8,bool\ngate1.output,40002,\n"
    text = (CASES / "status-bits.csv").read_text() + status + mixed
    with wired("corning", map_file=write("m.csv", text)) as live, Master(live.modbus_port) as plc:
        assert plc.read(0, "H") == (0x8008,)
        plc.write(0, "2H", 0b01, 1)
        plc.send_request(struct.pack(">BHHH", 22, 0, 0xFFFD, 0b10))
        assert (live["gate1.command"], plc.read(0, "H", function=3)) == (1, (0x0103,))
        tags, layout = live.plant.tags, live.layout
    again = load_points(write("again.csv", as_csv(layout)), tags)
    assert set(register_map(tags, again).user_points) == set(layout.user_points)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("gate1.raise,,40001.1\ngate1.lower,,40001.1", "taken by gate1.raise.*40001:10"),
        ("gate1.raise,,40001.16", "from 0 to 15"),
        ("gate1.raise,,00001.2", "only a register has bits"),
        ("gate1.flow,,30001.5", "not a whole number"),
        ("gate1.flow,256,30001", "from 0 to 255"),
        ("gate1.flow,,30001\ngate2.flow,2,30001", "taken by gate1.flow"),
    ],
)
def test_bad_bits_and_stations(write, rows, expected):
    tags = live_tags(load_scenario("corning").tags)
    with pytest.raises(InputError, match=f"m.csv, line .*{expected}"):
        load_points(write("m.csv", f"tag,slave,reference\n{rows}"), tags)


def test_a_polled_word_has_one_direction(write):
    path = write("m.csv", "tag,reference\ngate1.raise,40001.1\ngate1.running,40001.2\n")
    with pytest.raises(InputError, match="must go the same way"):
        load_exchange(path, live_tags(load_scenario("corning").tags))


def test_each_unit_id_has_its_map_on_tcp_and_on_rtu_over_tcp():
    with wired("corning", map_file=CASES / "stations.csv", rtu="0") as live:
        expected = [round(1000 * live[f"gate{unit}.opening"]) for unit in (1, 2)]
        command = (
            tool("mbpoll"),
            "-1",
            "-p",
            live.modbus_port,
            "-t",
            3,
            "-r",
            1,
            "127.0.0.1",
            "-a",
        )
        assert [int(execute(*command, unit).stdout.split()[-1]) for unit in (1, 2)] == expected
        assert execute(*command, 3).returncode != 0
        assert live.errors()[0].endswith("of unit 3; the --map has units 1, 2")

        port = int(live.flags.rtu)
        with ModbusTcpClient("127.0.0.1", port=port, framer=FramerType.RTU) as client:
            replies = [client.read_input_registers(0, device_id=unit) for unit in (1, 2)]
        assert [reply.registers[0] for reply in replies] == expected
        with socket.create_connection(("127.0.0.1", port), 10) as raw:
            for byte in rtu_frame("09 04 0000 0001") + rtu_frame("02 04 0000 0001"):
                raw.sendall(bytes([byte]))
            assert raw.recv(100) == rtu_frame(f"02 04 02 {expected[1]:04x}")


def test_noise_is_new_at_every_scan(write):
    site = motor_canal().changed(meters=[{"tag": "gate.opening", "noise": 0.01}])
    path = write("m.csv", "tag,reference,type\ngate.level,30001,real\ngate.opening,30003,real\n")
    with (
        wired(site, {"gate.sensor_noise": 0.02}, map_file=path) as live,
        Master(live.modbus_port) as plc,
    ):
        levels, openings = zip(*(plc.read(0, "2f") for _ in range(200)), strict=True)
        for values, true, deviation in (
            (levels, live["gate.true_level"], 0.02),
            (openings, live["gate.true_opening"], 0.01),
        ):
            rms = (sum((value - true) ** 2 for value in values) / 200) ** 0.5
            assert (len(set(values)) > 150, rms) == (True, pytest.approx(deviation, rel=0.2))


def test_the_raise_lower_program_takes_the_gate_to_its_place():
    program = StructuredTextProgram((CASES / "raise-lower.st").read_text())
    start = {"gate1.auto": 0, "gate1.manual_opening": 1.1}
    flags = {"map_file": CASES / "raise-lower.csv", "speed": 15, "paused": False}
    with wired("corning", start, **flags) as live, rack_plc(live.modbus_port, program.scan):
        eventually(lambda: live["gate1.opening"] > 1.15 and not live["gate1.running"])
        assert live["gate1.opening"] == pytest.approx(1.2, abs=0.011)
        assert (live["gate1.link"], live.errors()) == (1, [])


def test_contacts_from_zeros_do_nothing_and_a_silent_plc_lets_go(write):
    flags = {"map_file": write("m.csv", CONTACTS), "watchdog": 0.5}
    with wired(motor_canal(with_loop=False), **flags) as live, Master(live.modbus_port) as plc:
        write_coils(plc, [1, 0])
        write_coils(plc, [0, 0])
        assert live["gate.starts"] == 0
        for _ in range(2):
            write_coils(plc, [0, 1])
        assert live["gate.running"] == 1
        eventually(lambda: live["gate.running"] == 0)
        assert any("its contacts open" in message for message in live.journal())

        # A push button writes once, and that holds.
        plc.send_request(struct.pack(">BHH", 5, 0, 0xFF00))
        time.sleep(0.8)
        assert live["gate.raise"] == 1


def test_a_first_pulse_is_latched(write):
    flags = {"map_file": write("m.csv", CONTACTS), "initial": {"gate.latching": 1}}
    with wired(motor_canal(with_loop=False), **flags) as live, Master(live.modbus_port) as plc:
        write_coils(plc, [1, 0])
        write_coils(plc, [0, 0])
        assert (live["gate.raise"], live["gate.running"]) == (0, 1)


def test_a_plc_that_connects_for_each_request_keeps_its_errors_in_view():
    with wired(map_file=CASES / "plain-io.csv", scenario="phlc-maira") as live:
        clients = live.plant.traffic.clients
        for word in (0, 0, 1, *[counts(20), counts(21)] * 15):
            with Master(live.modbus_port) as plc:
                plc.write(0, "H", word)
            eventually(lambda: not any(c.connected for c in clients if c.source == "modbus"))
        assert live["gandaf.command"] == pytest.approx(21, abs=0.01)
        assert any("outside the output's limits" in error for error in live.errors())
        assert any("held back" in reason for reason in live.ignored())
        assert [c.request_count for c in clients if c.source == "modbus"] == [32, 1]


def test_pulses_shorter_than_a_second_add_up(write):
    flags = {"map_file": write("m.csv", CONTACTS), "speed": 1, "paused": False}
    with wired(motor_canal(with_loop=False), **flags) as live, Master(live.modbus_port) as plc:
        on_s = 0
        for _ in range(2):
            plc.send_request(struct.pack(">BHH", 5, 0, 0xFF00))
            started = time.monotonic()
            time.sleep(0.3)
            plc.send_request(struct.pack(">BHH", 5, 0, 0))
            on_s += time.monotonic() - started
        travel_s = (live["gate.command"] - 0.5) / RATE_M_S
        # A pulse that spans the tick of a second moves a whole second's worth, ahead of time.
        assert on_s - 0.15 < travel_s < on_s + 1


@pytest.mark.slow
def test_many_modbus_clients_leave_files_for_the_hmi(tmp_path):
    command = ("sh", "-c", 'ulimit -n 200 && exec "$@"', "sh", *SCADASIM)
    with serving(tmp_path, "three-pools", command=command) as live, ExitStack() as stack:
        for _ in range(300):
            stack.enter_context(Master(live.modbus_port)).read(0, "f")
        assert live.put("north.demand", 0.5).status_code == 200
        assert (
            execute(tool("curl"), "-sf", "--noproxy", "*", f"{live.url}/api/tags").returncode == 0
        )
