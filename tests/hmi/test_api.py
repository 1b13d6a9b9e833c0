import csv
import io
import mimetypes
import socket

import httpx
import pytest

from hmi.app import create_app
from scadasim.inputs.files.output import escape_formula
from tests.support.live import serving
from tests.support.tools import eventually


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), "--paused") as plant:
        yield plant


def rows_of(reply):
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))


def test_tags(live):
    tags = live.http.get("/api/tags").json()
    assert tags["gandaf.level"] == {"value": pytest.approx(382.15), "unit": "m", "quality": "good"}
    fixed = """gandaf.setpoint gandaf.flow gandaf.kp gandaf.ti gandaf.auto
        gandaf.manual_flow machai.inflow sim.time_s
        xr6.level_up xr6.level_down xr6.flow xr6.opening dagai.demand dagai.flow"""
    assert set(fixed.split()) <= tags.keys()


def test_writes_are_journalled_newest_first(live):
    assert live.put("dagai.demand", 1).json()["value"] == 1
    assert live.put("gandaf.ti", "1h").json()["value"] == 3600
    newest = [(e["tag"], e["old"], e["new"], e["source"]) for e in live.events() if e["tag"]][:2]
    assert newest == [("gandaf.ti", 3000, 3600, "http"), ("dagai.demand", 1.9, 1, "http")]


@pytest.mark.parametrize(
    ("tag", "body", "status"),
    [
        ("gandaf.pk", '{"value": 1}', 404),
        ("gandaf.flow", '{"value": 1}', 403),
        ("gandaf.kp", '{"value": -1}', 422),
        ("gandaf.kp", '{"value": NaN}', 422),
        ("gandaf.kp", '{"value": 1e999}', 422),
        ("gandaf.kp", '{"value": "\\ud800"}', 422),
        ("gandaf.kp", '{"valu": NaN}', 422),
        ("gandaf.kp", '{"value": [1]}', 422),
        ("gandaf.kp", "{", 422),
        ("gandaf.output", '{"value": 0}', 422),
        ("gandaf.auto", '{"value": 0.5}', 422),
        ("sim.speed", '{"value": 0}', 422),
        ("gandaf.kp", " " * 1_000_001, 413),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refused_write_changes_nothing(live, tag, body, status):
    eventually(lambda: live["gandaf.owner"])  # which is journalled
    before = live.events()
    reply = live.http.put(
        f"/api/tags/{tag}", content=body, headers={"Content-Type": "application/json"}
    )
    assert (reply.status_code, type(reply.json()["detail"]), live.events()) == (status, str, before)


@pytest.mark.parametrize("headers", [{"Origin": "http://other.example"}, {"Host": "other.example"}])
def test_other_websites_cannot_command_it(live, headers):
    reply = live.http.put("/api/tags/gandaf.kp", json={"value": 9}, headers=headers)
    assert (reply.status_code, live["gandaf.kp"]) == (403, 1.3)


def test_a_trend_and_its_export_agree_at_every_step(live):
    live.put("chauki.demand", 0)
    live.run_for(52 * 3600, 100_000)
    query = {"tags": "gandaf.flow,xr13.opening"}
    summary = live.http.get("/api/trend", params=query).json()
    minutes = rows_of(live.http.get("/api/trend.csv", params=query))
    assert summary["time_s"][:2] == [900, 1800]
    assert [int(row["time_s"]) for row in minutes] == list(range(0, 60 * len(minutes), 60))
    first = [float(row["xr13.opening"]) for row in minutes[1:16]]
    found = [summary[f"xr13.opening{part}"][0] for part in ("", ":min", ":max")]
    assert found == pytest.approx([sum(first) / 15, min(first), max(first)], abs=1e-5)
    assert live.http.get("/api/trend", params={"tags": "gandaf.flo"}).status_code == 404


def test_a_name_in_the_journal_is_no_formula_in_its_export(live):
    live.http.put("/api/alarms/gandaf.low/shelf", json={"duration": 60, "reason": '",=1+1\n@x'})
    rows = rows_of(live.http.get("/api/events.csv"))
    assert [row["message"] for row in rows] == [event["message"] for event in live.events()]
    assert escape_formula(" =1+1") == "' =1+1"


def test_a_wrong_route_is_told_from_a_wrong_method(live):
    assert live.http.put("/api/nope").status_code == 404
    assert live.http.get("/api/alarms/acknowledge").status_code == 405


def test_an_abandoned_upload_leaves_no_traceback(live):
    """The server's output is searched for one when it stops."""
    with socket.create_connection(("127.0.0.1", httpx.URL(live.url).port)) as client:
        client.sendall(b"PUT /api/schedule HTTP/1.1\r\nHost: localhost\r\n")
        client.sendall(b"Content-Length: 99\r\n\r\nstart,end")
    assert live.http.get("/api/schedule").json() is None


async def test_scripts_keep_their_type_whatever_the_system_says():
    mimetypes.add_type("text/plain", ".js")
    async with httpx.AsyncClient(transport=httpx.ASGITransport(create_app(scada=None))) as client:
        reply = await client.get("http://localhost/main.js")
    assert reply.headers["content-type"].startswith("text/javascript")
