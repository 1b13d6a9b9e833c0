"""Accounts and TLS, on one server that has both."""

import json
import re
import ssl

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from scadasim.live.scada.accounts import new_account, write_accounts
from scadasim.live.scada.roles import Role
from tests.support.live import FREE_PORTS, make_certificate, serving
from tests.support.tools import scadasim

PASSWORD = "tail first"
LEAVE_THE_PLANT_ALONE = (
    "/api/schedule/read",
    "/api/schedule/check",
    "/api/schedule/export",
    "/api/training/canals",
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    cert, key = make_certificate(folder)
    account = new_account(Role.VIEWER, PASSWORD)
    write_accounts(folder, {role: account.model_copy(update={"role": role}) for role in Role})
    trust = ssl.create_default_context(cafile=cert)
    line = ("three-pools", "--paused", "--tls-cert", cert, "--tls-key", key, "--http-name", "canal")
    with serving(folder, *line, verify=trust) as plant:
        plant.folder, plant.trust = folder, trust
        plant.keys = {role: log_in(plant, role) for role in Role}
        yield plant


def log_in(live, name, password=PASSWORD):
    reply = live.http.post("/api/session", json={"name": name, "password": password})
    live.http.cookies.clear()
    assert re.search("HttpOnly.*SameSite=strict; Secure", reply.headers["set-cookie"])
    return {"Authorization": f"Bearer {reply.json()['token']}"}


def stream(live, headers, **options):
    url = f"{live.url.replace('http', 'ws')}/api/stream"
    return connect(url, ssl=live.trust, additional_headers=headers, proxy=None, **options)


def test_every_route_needs_a_login_and_a_viewer_can_change_nothing(live):
    routes = [
        (method, re.sub(r"{\w+}", "x", path))
        for path, methods in live.http.get("/openapi.json").json()["paths"].items()
        for method in methods
        if path != "/api/session"
    ]
    assert len(routes) > 20
    for method, path in routes:
        assert live.http.request(method, path).status_code == 401, (method, path)
        if method != "get" and path not in LEAVE_THE_PLANT_ALONE:
            reply = live.http.request(method, path, headers=live.keys["viewer"])
            assert reply.status_code == 403, (method, path)


@pytest.mark.parametrize(
    ("method", "path", "body", "least"),
    [
        ("GET", "tags", None, "viewer"),
        ("PUT", "tags/head.setpoint", {"value": 101.52}, "operator"),
        ("PUT", "tags/head.kp", {"value": 4}, "engineer"),
        ("PUT", "tags", {"north.demand": 1, "head.sensor_noise": 0.001}, "engineer"),
        ("PUT", "tags/sim.speed", {"value": 10}, "engineer"),
        ("PUT", "alarms/head.low/shelf", {"duration": "1h"}, "operator"),
        ("PATCH", "alarms/head.low", {"delay_s": 5}, "engineer"),
    ],
)
def test_what_each_role_may_do(live, method, path, body, least):
    done = [
        live.http.request(method, f"/api/{path}", json=body, headers=live.keys[role]).status_code
        for role in Role
    ]
    assert [status == 403 for status in done] == [not role.includes(Role(least)) for role in Role]
    assert max(done[list(Role).index(least) :]) < 300
    if method != "GET":
        events = live.http.get("/api/events", headers=live.keys["viewer"]).json()
        assert (least, "http") in [(event["user"], event["source"]) for event in events[:3]]


def test_the_stream_needs_a_login_and_our_origin_and_ends_with_the_login(live):
    key = log_in(live, "viewer")
    for headers, origin in (({}, live.url), (key, "https://other.example")):
        with pytest.raises(InvalidStatus, match="403"):
            stream(live, headers, origin=origin)
    with stream(live, key, origin=live.url) as socket:
        assert json.loads(socket.recv(30))["values"]["sim.paused"] == 1
        live.http.delete("/api/session", headers=key)
        with pytest.raises(ConnectionClosed):  # noqa: PT012
            for _ in range(10):
                socket.recv(30)


def test_accounts_from_the_command_line_reach_the_running_server(live):
    def account(*arguments, password="another one"):
        return scadasim("account", *arguments, "--data-dir", live.folder, input=f"{password}\n")

    assert "8 to 200" in account("add", "Noor", "--role", "operator", password="short").stderr
    assert account("add", "Noor", "--role", "operator").returncode == 0
    key = log_in(live, "noor", "another one")
    assert live.http.get("/api/session", headers=key).json()["role"] == "operator"
    assert account("remove", "noor").returncode == 0
    assert live.http.get("/api/tags", headers=key).status_code == 401


def test_wrong_passwords_are_throttled(live):
    replies = [
        live.http.post("/api/session", json={"name": "x", "password": "y"}) for _ in range(6)
    ]
    assert [reply.status_code for reply in replies] == [401] * 5 + [429]
    assert 0 < int(replies[-1].headers["retry-after"]) <= 60


def test_host_names_and_plain_http(live):
    hosts = {"canal": 200, "localhost": 200, "other.example": 403, "[": 403}
    found = {name: live.http.get("/", headers={"Host": name}).status_code for name in hosts}
    assert found == hosts
    with pytest.raises(httpx.TransportError):
        live.http.get(live.url.replace("https", "http"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--http-host 0.0.0.0", "it needs accounts; add one with `scadasim account add"),
        ("--tls-cert none.pem", "none.pem: No such file"),
    ],
)
def test_it_refuses_to_start(tmp_path, flags, message):
    done = scadasim("serve", *FREE_PORTS, *flags.split(), cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)
