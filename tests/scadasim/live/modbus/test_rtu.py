"""Tests of the RTU slave, over a pair of pseudo-terminals."""

import re
import time

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from scadasim.errors import InputError
from scadasim.live.modbus.rtu import RtuFramer
from tests.support.tools import eventually, execute, tool
from tests.support.wired import Master, rtu_frame, serial_cable, wired

LINE = "115200,8N1"


REQUEST, REPLY = rtu_frame("07 04 0000 0002"), rtu_frame("07 04 04 449a522b")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with (
        serial_cable(tmp_path_factory.mktemp("cable")) as (near, far),
        wired(rtu=near, serial=LINE, unit=7, watchdog=60) as plant,
    ):
        plant.far = far
        yield plant


@pytest.fixture
def port(live):
    with serial.Serial(live.far, 115_200, timeout=10) as opened:
        yield opened


def mbpoll(device, kind, address, *values):
    line = ("-m", "rtu", "-b", 115_200, "-P", "none", "-a", 7, "-o", 5)
    return execute(
        tool("mbpoll"), *line, "-1", "-0", "-B", "-t", kind, "-r", address, device, *values
    )


def test_mbpoll_commands_by_rtu_while_tcp_must_wait(live):
    assert re.search(r"\[0\]:\s+1234.57", mbpoll(live.far, "3:float", 0).stdout)
    assert "Illegal data address" in mbpoll(live.far, "3", 99).stderr
    block = live.address("head.enable", "head commands")
    for heartbeat in (1, 2):
        assert mbpoll(live.far, "4", block, 1, heartbeat, 4500, 0).returncode == 0
    with Master(live.modbus_port) as master:
        for heartbeat in (1, 2, 3):
            assert master.write(block, "4H", 1, heartbeat, 1000, 0) == 0
        assert master.read(live.address("head.command", "head inputs"), "H") == (4500,)
    assert (live["head.owner"], live.plant.owner("head")[:11]) == (3, "Modbus RTU ")


def test_other_units_and_broadcasts_get_no_reply(live, port):
    kp = live.address("head.kp", "head setpoints")
    for unit in ("01", "ff"):
        port.write(rtu_frame(f"{unit} 06 {kp:04x} 0001"))
    port.write(rtu_frame("01 04 04 07040000"))  # another station's reply
    port.write(REQUEST)
    assert (port.read(len(REPLY)), live["head.kp"]) == (REPLY, 5)
    port.write(rtu_frame(f"00 06 {kp:04x} 012c") + REQUEST)
    assert (port.read(len(REPLY)), live["head.kp"]) == (REPLY, 3)


def test_split_damaged_and_unknown_frames(live, port):
    port.write(REQUEST[:-1] + b"\0" + b"\x07\x10noise" + REQUEST[:3])
    time.sleep(0.08)
    port.write(REQUEST[3:])
    assert port.read(len(REPLY)) == REPLY
    port.write(rtu_frame("07 2b 0e 01 00"))
    assert port.read(5) == rtu_frame("07 ab 01")
    port.write(rtu_frame("07 03 0000 007e"))
    assert port.read(5) == rtu_frame("07 83 03")
    eventually(lambda: any("check --unit and --serial" in error for error in live.errors()))


@given(st.binary(max_size=400), st.integers(1, 20))
def test_a_request_is_found_after_any_noise(noise, chunk):
    framer, data = RtuFramer(7), noise + REQUEST
    found = [f for i in range(0, len(data), chunk) for f in framer.feed(data[i : i + chunk])]
    found += framer.feed(b"")  # the line goes silent while the master waits
    assert (found[-1], framer.pending) == (REQUEST[:-2], b"")


@pytest.mark.parametrize("head", ["02 10 0000 0004 08", "02 03 08"])
@pytest.mark.parametrize("chunk", [1, 5, 100])
def test_data_in_another_units_frame_is_not_taken_for_a_request(head, chunk):
    framer, data = RtuFramer(7), rtu_frame(head + rtu_frame("07 06 0001 0309").hex()) + REQUEST
    found = [f for i in range(0, len(data), chunk) for f in framer.feed(data[i : i + chunk])]
    assert (found, framer.pending) == ([REQUEST[:-2]], b"")


def test_a_line_that_is_unplugged_is_opened_again(tmp_path):
    cable = serial_cable(tmp_path)
    near, far = cable.__enter__()
    with wired(rtu=near, serial=LINE, unit=7) as live:
        cable.__exit__(None, None, None)
        eventually(lambda: "trying again" in "".join(live.journal()))
        with serial_cable(tmp_path):
            eventually(lambda: live.journal()[-1].endswith("connected"))
            assert "1234.57" in mbpoll(far, "3:float", 0).stdout


def test_a_missing_serial_device_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"cannot open .*none 19200,8E1.*No such file"):
        wired(rtu=str(tmp_path / "none")).__enter__()
