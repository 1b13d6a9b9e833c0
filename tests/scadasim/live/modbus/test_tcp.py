"""Tests of the Modbus TCP server, with mbpoll (libmodbus) and with raw frames."""

import csv
import random
import re
import struct
import time

import pytest

from scadasim.cli.modbus_flags import WordOrder
from scadasim.live.modbus import tcp
from scadasim.live.modbus.export import as_csv
from tests.support.plc import CONFIGS
from tests.support.tools import eventually, execute, tool
from tests.support.wired import Master, tcp_frame, wired

# A map that is wide enough for the longest request of each function, in every table.
WIDE_MAP = "tag,table,address,type\n" + "".join(
    f"{tag},{table},{address},{type_}\n"
    for tag, table, type_, addresses in (
        ("gandaf.td", "holding", "uint16", range(1000, 1130, 10)),
        ("gandaf.td", "holding", "uint16", [1124]),
        ("gandaf.level_ok", "input", "uint16", range(1000, 1140, 10)),
        ("xr6.chained", "coil", "bool", range(0, 2011, 10)),
        ("gandaf.auto", "discrete", "bool", range(0, 2011, 10)),
    )
    for address in addresses
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    (path := tmp_path_factory.mktemp("map") / "wide.csv").write_text(WIDE_MAP)
    with wired("phlc-maira", map_file=path, watchdog=60) as plant:
        yield plant


@pytest.fixture
def master(live):
    with Master(live.modbus_port) as client:
        yield client


def mbpoll(live, kind, address, *values, flags=("-B",)):
    where = ("-1", "-0", "-t", kind, "-r", address, "-p", live.modbus_port)
    done = execute(tool("mbpoll"), *where, *flags, "127.0.0.1", *values)
    assert done.returncode == 0, done.stderr
    return [float(text) for text in re.findall(r"\]:\s+(\S+)", done.stdout)]


def test_mbpoll_reads_words_and_floats(live):
    assert mbpoll(live, "3:float", 0) == [1234.57]
    assert mbpoll(live, "3", live.address("gandaf.level", "gandaf inputs")) == [4150]
    opening = mbpoll(live, "4:float", live.address("xr13.opening", "xr13"))
    assert opening == [pytest.approx(live["xr13.opening"], rel=1e-5)]


def test_mbpoll_writes_are_applied_and_journalled(live):
    mbpoll(live, "4", live.address("gandaf.setpoint", "gandaf setpoints"), 4200)
    mbpoll(live, "4:float", live.address("dagai.demand", "dagai"), 1.1)
    assert (live["gandaf.setpoint"], live["dagai.demand"]) == (382.2, 1.1)
    entry = live.plant.simulation.journal[-1]
    assert (entry.source, entry.tag, entry.new) == ("modbus", "dagai.demand", 1.1)


def test_mbpoll_takes_control_though_each_write_is_a_new_connection(live):
    block, before = live.address("gandaf.enable", "gandaf commands"), live["gandaf.command"]
    for words in ((0, 0, 0, 0), (1, 1, 0, 0)):
        mbpoll(live, "4", block, *words)
        assert (live["gandaf.command"], live["gandaf.link"]) == (before, 0)
    mbpoll(live, "4", block, 1, 2, 19_500, 0)
    assert (live["gandaf.command"], live["gandaf.link"], live["gandaf.owner"]) == (19.5, 1, 2)
    mbpoll(live, "4", block, 0)
    assert (live["gandaf.command"], live["gandaf.link"]) == (19.5, 0)


def test_every_tag_is_where_the_export_says(live, master):
    rows = list(csv.DictReader(as_csv(live.layout).splitlines()))
    values = live.call(live.plant.values)
    assert {row["tag"] for row in rows if row["type"] == "float32"} == values.keys()
    for row in (row for row in rows if row["type"] != "bool"):
        code = {"float32": "f", "uint16": "H", "int16": "h", "uint32": "I"}[row["type"]]
        (raw,) = master.read(int(row["address"]), code, {"holding": 3, "input": 4}[row["table"]])
        scale, offset = float(row["scale"]), float(row["offset"])
        rounding = 0 if code == "f" else scale / 2
        expected = pytest.approx(values[row["tag"]], rel=1e-6, abs=rounding)
        assert raw * scale + offset == expected, row


@pytest.mark.parametrize("unit", [0, 1, 255])
def test_any_unit_id_is_answered(master, unit):
    assert master.send_request(bytes.fromhex("04 0000 0002"), unit) == bytes.fromhex(
        "04 04 449a522b"
    )


def request_of_size(function, address, count):
    data = bytes((count + 7) // 8 if function == 15 else 2 * count)
    if function == 23:
        return struct.pack(">BHHHHB", 23, address, 1, address, count, len(data)) + data
    head = struct.pack(">BHH", function, address, count)
    return head if function < 5 else head + bytes([len(data)]) + data


@pytest.mark.parametrize(
    ("function", "address", "max_count"),
    [
        *[(1, 0, 2000), (2, 0, 2000), (15, 0, 1968)],
        *[(3, 1000, 125), (4, 1000, 125), (16, 1000, 123), (23, 1000, 121)],
    ],
)
def test_each_function_at_and_past_its_limits(master, function, address, max_count):
    for count in (1, max_count):
        assert master.send_request(request_of_size(function, address, count))[0] == function
    for count in (0, max_count + 1):
        assert master.send_request(request_of_size(function, address, count)) == bytes(
            [function | 0x80, 3]
        )
    for start, count in ((address + 2300, max_count), (65_535, 1), (65_535, 2)):
        assert master.send_request(request_of_size(function, start, count)) == bytes(
            [function | 0x80, 2]
        )
    for wrong in (
        request_of_size(function, address, 1)[:-1],
        request_of_size(function, address, 1) + b"\0",
    ):
        assert master.send_request(wrong) == bytes([function | 0x80, 3])


def test_single_writes_masks_and_writes_with_reads(live, master):
    for request, tag, value in (
        ("05 0000 ff00", "xr6.chained", 1),
        ("05 0000 0000", "xr6.chained", 0),
        ("06 03e8 0012", "gandaf.td", 0x12),
        ("16 03e8 00f2 0025", "gandaf.td", 0x17),  # the example in the specification
    ):
        assert master.send_request(bytes.fromhex(request)) == bytes.fromhex(request)
        assert live[tag] == value
    assert master.send_request(bytes.fromhex("17 03f2 0001 03e8 0001 02 0009")).hex() == "17020009"
    for request, reply in (
        ("05 0000 0001", "8503"),
        ("05 1000 ff00", "8502"),
        ("06 ffff 0001", "8602"),
        ("16 ffff 0000 0000", "9602"),
        ("17 03e8 007e 03e8 0001 02 0001", "9703"),
        ("17 ffff 0001 03e8 0001 02 0001", "9702"),
        ("10 03e8 0002 02 0001", "9003"),
    ):
        assert master.send_request(bytes.fromhex(request)).hex() == reply
    assert live["gandaf.td"] == 9


def test_every_other_function_is_illegal(master):
    for function in set(range(256)) - {1, 2, 3, 4, 5, 6, 15, 16, 22, 23}:
        assert master.send_request(bytes([function, 0, 0, 0, 1])) == bytes([function | 0x80, 1])


def test_rejected_writes_change_nothing(live, master):
    kp, flow = (live.address(tag, "gandaf loop") for tag in ("gandaf.kp", "gandaf.flow"))
    commands = live.address("gandaf.enable", "gandaf commands")
    before = live.call(live.plant.values)
    assert master.write(kp, "f", float("nan")) == 3
    assert master.write(kp, "ff", 9, -1) == 3
    assert master.write(kp + 1, "f", 9) == 2
    assert master.write(kp, "H", 0x4000) == 2
    assert master.write(flow, "ff", 9, 9) == 2
    assert master.write(commands, "15H", *[0] * 15) == 2  # it would have reached the setpoints
    assert master.write(commands, "5H", 0, 0, 0, 0, 1) == 2
    assert master.write(commands, "8H", *[0] * 8) == 0
    assert live.call(live.plant.values) == before


def test_a_frame_may_come_a_byte_at_a_time(master):
    for byte in tcp_frame(bytes.fromhex("04 0001 0001")):
        master.socket.sendall(bytes([byte]))
        time.sleep(0.002)
    assert master.reply()[2].hex() == "0402522b"


def test_pipelined_frames_are_answered_in_order(master):
    requests = [bytes.fromhex("04 0000 0001"), bytes.fromhex("63"), bytes.fromhex("03 ffff 0001")]
    master.socket.sendall(b"".join(tcp_frame(requests[n % 3], number=n) for n in range(300)))
    replies = ["0402449a", "e301", "8302"]
    assert [master.reply() for _ in range(300)] == [
        (n, 1, bytes.fromhex(replies[n % 3])) for n in range(300)
    ]


def test_garbage_closes_only_its_own_connection(live, master):
    rng = random.Random(1)
    for garbage in (
        b"GET / HTTP/1.1\r\n\r\n",
        bytes(20),
        *(rng.randbytes(300) for _ in range(20)),
    ):
        with Master(live.modbus_port) as other:
            other.socket.sendall(garbage)
            with pytest.raises(ConnectionResetError):
                other.reply()
    assert master.read(1, "H") == (0x522B,)
    assert "not Modbus TCP; hung up" in live.errors()


def test_a_frame_of_another_protocol_is_discarded(master):
    master.socket.sendall(bytes.fromhex("0009 0001 0006 01 04 0000 0001"))
    assert master.read(1, "H") == (0x522B,)


def test_a_write_to_an_input_says_where_the_tag_can_be_written(live, master):
    assert master.write(2742, "h", 4200) == 2
    assert "at 2742 is read-only; write it at holding 2770" in "".join(live.errors())


def test_the_longest_idle_client_is_closed_at_the_limit(live, master, monkeypatch):
    monkeypatch.setattr(tcp, "max_connections", lambda: 2)
    master.read(0, "f")
    with Master(live.modbus_port) as second:
        second.read(0, "f")
        with Master(live.modbus_port) as third:
            assert third.read(0, "f") == second.read(0, "f")
            with pytest.raises(ConnectionError):
                master.read(0, "f")


def test_low_words_first_4_to_20_ma_and_a_list_of_clients():
    flags = {"word_order": WordOrder.LOW, "allow": ["127.0.0.2"], "watchdog": 60}
    with wired("phlc-maira", map_file=CONFIGS / "gandaf-4-20ma.csv", **flags) as live:
        assert mbpoll(live, "3:float", 0, flags=()) == [1234.57]

        # 382.15 m of 380 to 384 is 12.6 mA, and 20 mA is 27648 counts.
        assert mbpoll(live, "3", 100) == [pytest.approx(12.6 / 20 * 27_648, abs=1)]
        live.set({"gandaf.sensor_failed": 1})
        assert mbpoll(live, "3", 100) == [0]
        mbpoll(live, "4", 100, 16_589)  # 12 mA
        for heartbeat in (0, 1):
            mbpoll(live, "0", 0, 1, heartbeat)
        assert live["gandaf.command"] == pytest.approx(28.3 / 2)
        assert mbpoll(live, "1", 1) == [1]
        mbpoll(live, "4", 100, 5000)
        assert (live["gandaf.command"], live["gandaf.command_fault"]) == (0, 1)

        with Master(live.modbus_port, source="127.0.0.2") as listed:
            assert listed.read(0, "H") == (0x522B,)
        with Master(live.modbus_port, source="127.0.0.3") as other, pytest.raises(ConnectionError):
            other.read(0, "H")
        eventually(lambda: "refused: the address is not in --allow" in live.errors())


def test_link_faults_affect_only_the_frames_of_their_loop():
    with wired(speed=10) as live, Master(live.modbus_port) as master:
        inputs, down = (
            live.address("head.sample", "head inputs"),
            live.address("head.link_down", "head loop"),
        )

        def count_replies(count):
            """Request the loop's inputs `count` times, and count the replies.

            A final request, which no link fault affects, marks the end.
            """
            request = struct.pack(">BHH", 4, inputs, 20)
            master.socket.sendall(tcp_frame(request) * count + tcp_frame(b"\x04\0\0\0\1", number=8))
            return len(list(iter(lambda: master.reply()[0], 8)))

        assert master.write(down, "f", 1) == 0
        assert count_replies(10) == 0
        demand = live.address("north.demand", "north")
        master.socket.sendall(tcp_frame(struct.pack(">BHHHHBf", 23, inputs, 1, demand, 2, 4, 0.5)))
        assert count_replies(0) == 0
        assert master.write(down, "f", 0) == 0
        assert count_replies(10) == 10
        live.set({"head.link_loss": 0.3})
        assert 250 < count_replies(400) < 310
        live.set({"head.link_loss": 0, "head.link_delay": 2})
        started = time.monotonic()
        assert count_replies(1) == 1
        assert time.monotonic() - started >= 0.19
