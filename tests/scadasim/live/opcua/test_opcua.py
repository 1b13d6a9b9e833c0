"""Tests of the OPC UA server, over real sockets with asyncua's client."""

import asyncio
import socket
from datetime import UTC, datetime

import pytest
from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from controllers.pid import Pid, PidInputs
from scadasim import Simulation
from scadasim.cli.service_flags import ServiceFlags
from scadasim.errors import InputError
from scadasim.live.opcua.certificates import load_security
from tests.support.live import make_certificate
from tests.support.tools import eventually, execute, tool
from tests.support.wired import wired

START = {"head.sample_time": 600, "head.kp": 4}


def connect(live):
    return Client(f"opc.tcp://127.0.0.1:{live.flags.opcua_port}", timeout=20)


def node(client, tag):
    return client.get_node(f"ns=2;s={tag}")


def rsa_certificate(folder, name):
    cert, key = folder / f"{name}.pem", folder / f"{name}-key.pem"
    request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -addext"
    names = f"subjectAltName=URI:urn:{name},IP:127.0.0.1"
    execute(tool("openssl"), *request.split(), names, "-out", cert, "-keyout", key)
    return cert, key


@pytest.fixture(scope="module")
def live():
    with wired(initial=START, opcua_port=0, speed=100_000, watchdog=60) as plant:
        yield plant


async def test_a_controller_closes_a_loop_in_lock_step(live):
    offline, pid = Simulation("three-pools", START), Pid()
    offline.set({"head.setpoint": 101.45})
    offline.advance(20 * 600)
    async with connect(live) as client:
        names = [name for name in ("sample", *PidInputs._fields) if f"head.{name}" in offline.tags]
        inputs = [node(client, f"head.{name}") for name in names]
        outputs = [
            node(client, f"head.{name}") for name in ("enable", "heartbeat", "output", "answered")
        ]
        answered = output = 0
        for heartbeat in range(10_000):
            now = dict(zip(names, await client.read_values(inputs), strict=True))
            if (sample := now.pop("sample")) != answered:
                answered, output = sample, pid.update(PidInputs(**now))
            if heartbeat == 2:
                live.set({"head.setpoint": 101.45, "sim.paused": 0})
            if sample == 21:
                break
            await client.write_values(outputs, [1, heartbeat, output, answered])
        assert live["head.owner"] == 7
        assert output == pytest.approx(offline["head.output"], abs=1e-9)
        live.set({"sim.paused": 1})

        async def status_of(output):
            (code,) = await client.write_values(outputs[2:3], [output], False)
            return code.name

        assert [await status_of(output) for output in (1e3, float("nan"), 3.0)] == [
            *("GoodClamped", "BadInvalidState", "Good")
        ]
        live.set({"head.auto": 0})
        assert await status_of(3.5) == "GoodLocalOverride"
        live.set({"head.auto": 1})
        await node(client, "head.enable").write_value(False)


async def test_every_tag_has_its_unit_range_quality_and_time(live):
    async with connect(live) as client:
        values = await client.read_values([node(client, tag) for tag in live.plant.tags])
        assert (
            dict(zip(live.plant.tags, values, strict=True))["north.demand"] == live["north.demand"]
        )
        demand = await client.nodes.objects.get_child(["2:north", "2:demand"])
        unit, limits = [
            await (await demand.get_child(f"0:{name}")).read_value()
            for name in ("EngineeringUnits", "EURange")
        ]
        assert (unit.DisplayName.Text, unit.UnitId) == ("m3/s", 5067091)
        assert unit.Description.Text == "cubic metre per second"
        assert (limits.Low, limits.High) == (0, live.plant.tags["north.demand"].highest)
        age = datetime.now(UTC) - (await demand.read_data_value()).SourceTimestamp
        assert abs(age.total_seconds()) < 60

        live.set({"head.sensor_failed": 1})
        level = await node(client, "head.level").read_data_value(raise_on_bad_status=False)
        assert level.StatusCode.name == "BadSensorFailure"
        live.set({"head.sensor_failed": 0, "head.link_down": 1})
        with pytest.raises(ua.uaerrors.BadCommunicationError):
            await node(client, "head.level").read_value()
        await node(client, "head.link_down").write_value(0)


async def test_writes_are_checked_journalled_and_published(live):
    class Handler:
        def datachange_notification(self, _, value, __):
            seen.put_nowait(value)

    seen = asyncio.Queue()
    uncertain = ua.DataValue(ua.Variant(1.0), ua.StatusCode(ua.StatusCodes.Uncertain))
    async with connect(live) as client:
        demand = node(client, "south.demand")
        subscription = await client.create_subscription(20, Handler())
        await subscription.subscribe_data_change(demand)
        assert await seen.get() == live["south.demand"]
        await demand.write_value(0.25)
        assert await asyncio.wait_for(seen.get(), 20) == 0.25
        assert live.plant.simulation.journal[-1].source == "opcua"
        for tag, value, error in (
            ("south.demand", 1e6, ua.uaerrors.BadOutOfRange),
            ("south.demand", float("nan"), ua.uaerrors.BadOutOfRange),
            ("south.demand", "1", ua.uaerrors.BadTypeMismatch),
            ("south.demand", [1.0], ua.uaerrors.BadTypeMismatch),
            ("south.demand", uncertain, ua.uaerrors.BadWriteNotSupported),
            ("south.flow", 1.0, ua.uaerrors.BadNotWritable),
            ("south.demand.EURange", 1.0, ua.uaerrors.BadNotWritable),
            ("nothing", 1.0, ua.uaerrors.BadNodeIdUnknown),
        ):
            with pytest.raises(error):
                await node(client, tag).write_value(value)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await demand.delete()
    assert live["south.demand"] == 0.25
    assert any("outside its range" in error for error in live.errors())


@pytest.mark.slow
async def test_certificates_and_the_list_of_clients(tmp_path):
    server, known, stranger = (rsa_certificate(tmp_path, name) for name in ("plant", "a", "b"))
    flags = {"opcua_cert": server[0], "opcua_key": server[1], "opcua_trust": [known[0]]}

    async def read(identity):
        client = connect(live)
        if identity:
            await client.set_security(SecurityPolicyBasic256Sha256, *identity)
        async with client:
            return await node(client, "head.level").read_value()

    with wired(opcua_port=0, allow=["127.0.0.2"], **flags) as live:
        assert await read(known) == pytest.approx(101.5)
        for identity in (stranger, None):
            with pytest.raises(ua.UaError):
                await read(identity)
        with socket.create_connection(("127.0.0.1", live.flags.opcua_port), 5, ("127.0.0.3", 0)):
            eventually(lambda: "refused: the address is not in --allow" in live.errors())
        assert "refused: its certificate is not in --opcua-trust" in live.errors()

    for files, expected in (
        ((server[0], None), "no unlocked private key"),
        ((server[0], known[1]), "not the key of"),
        ((server[1], server[1]), "not a certificate"),
        (make_certificate(tmp_path), "needs an RSA key"),
    ):
        with pytest.raises(InputError, match=expected):
            load_security(*files, ())


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"opcua_port": 0, "opcua_host": "0.0.0.0"}, "must know its clients"),
        (
            {"opcua_port": 0, "opcua_host": "0.0.0.0", "opcua_cert": "a.pem"},
            "must know its clients",
        ),
        ({"opcua_port": 0, "opcua_trust": ["a.pem"]}, "need --opcua-cert"),
        ({"opcua_cert": "a.pem"}, "need --opcua-port"),
    ],
)
def test_flags_that_are_refused(flags, expected):
    with pytest.raises(InputError, match=expected):
        ServiceFlags(**flags).check()
