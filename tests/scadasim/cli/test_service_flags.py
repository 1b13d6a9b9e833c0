"""The flags' own checks. None of these opens a socket."""

import os

import pytest

from scadasim import Simulation
from scadasim.cli.service_flags import ServiceFlags
from scadasim.errors import InputError
from scadasim.live.mqtt.address import parse_broker
from scadasim.live.plc.limits import read_limits
from tests.support.tools import scadasim


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"modbus_host": "0.0.0.0"}, "no login.*--allow"),
        ({"modbus_host": "192.0.2.1"}, "no login.*--allow"),
        ({"modbus_host": "0.0.0.0", "allow": ["0.0.0.0/0"]}, "far too much"),
        ({"modbus_host": "0.0.0.0", "allow": [""]}, "write it like"),
        ({"modbus_host": ""}, "give an IPv4 address"),
        ({"mqtt_host": "0.0.0.0"}, "needs a password"),
        ({"mqtt_host": "0.0.0.0", "mqtt_password": ""}, "needs a password"),
        ({"mqtt_host": "127.0.0.2", "broker": "mqtt://127.0.0.1"}, "which --broker replaces"),
        ({"broker": "http://me:secret@127.0.0.1"}, r"^--broker: write it as [^@]*@[^@]*$"),
        ({"broker": "mqtt://127.0.0.1/a/+"}, "root of the topics"),
        ({"broker": "mqtt://127.0.0.1", "broker_ca": "ca.pem"}, "starts with mqtts"),
        ({"broker": "mqtts://127.0.0.1", "broker_ca": "none.pem"}, "not a readable file"),
        ({"master": ["127.0.0.1"]}, "go together"),
        ({"master": ["127.0.0.1:70000"], "master_map": ["m.csv"]}, "HOST:PORT"),
        ({"rtu": "COM3", "unit": 0}, "from 1 to 247"),
        ({"serial": "9600,7E1"}, "write it like"),
        ({"watchdog": float("nan")}, "--watchdog"),
        ({"poll": 5, "master": ["127.0.0.1"]}, "half of --watchdog"),
    ],
)
def test_refused(flags, expected):
    with pytest.raises(InputError, match=expected):
        ServiceFlags(**flags).check()


def test_beyond_loopback_with_a_list_and_a_password():
    hosts = {"modbus_host": "0.0.0.0", "mqtt_host": "0.0.0.0"}
    assert (
        ServiceFlags(**hosts, allow=["192.0.2.7, 192.0.2.64/26"], mqtt_password="p").check() is None
    )


def test_a_brokers_address():
    broker = parse_broker("mqtts://me:p%40ss@127.0.0.1/a/b/", None, None)
    assert (broker.port, broker.user, broker.password, broker.root) == (8883, "me", "p@ss", "a/b")
    assert "p@ss" not in f"{broker} {broker!r}"
    assert parse_broker("127.0.0.1:1884", "p", None).user == "scadasim"


def test_the_broker_may_be_given_in_the_environment(tmp_path):
    environment = os.environ | {"SCADASIM_BROKER": "mqtt://127.0.0.1/a/+"}
    done = scadasim("serve", "--data-dir", tmp_path, env=environment)
    assert (done.returncode, "root of the topics" in done.stderr) == (2, True)


def test_a_master_takes_the_place_of_the_built_in_controller():
    assert (ServiceFlags().via, ServiceFlags(master=["127.0.0.1"]).via) == ("modbus", None)


def test_flags_that_depend_on_the_site():
    simulation = Simulation("three-pools", external=True)
    plant = ServiceFlags(fail_output=["head=100 l/s"]).plant(simulation, 1, True)
    assert plant.handovers["head"].fail_output == 0.1
    for given, expected in (("head=8", "outside its range"), ("haed=1", "did you mean 'head'")):
        with pytest.raises(InputError, match=f"--fail-output.*{expected}"):
            ServiceFlags(fail_output=[given]).plant(simulation, 1, True)
    for flags, expected in (
        (("haed", "10cm", "1cm", "9h"), "did you mean 'head'"),
        (("head", "10", "1cm", "9h"), "half the depth"),
        (("head", "10cm", "1cm", "soon"), "--settle: 'soon' is not a number"),
    ):
        with pytest.raises(InputError, match=expected):
            read_limits(simulation, *flags, wait_s=1, speed=None)
