"""A class, on one server with accounts."""

import csv
import io
import json
import re

import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from scadasim.live.scada.accounts import new_account, write_accounts
from scadasim.live.scada.roles import Role
from tests.support.browser import enter, expect, press
from tests.support.drills import drill_text
from tests.support.live import serving
from tests.support.tools import eventually, scadasim

PASSWORD = "tail first"
ROLES = {"teacher": Role.INSTRUCTOR, "amina": Role.VIEWER, "bilal": Role.ENGINEER}
SEEDS = {"amina": 424_242, "bilal": 424_243}
# The two seeds give different faults, neither of which moves the water of a steady canal.
HIDDEN = """speed = 3600
lesson = "SECRET"
hints = ["SECRET"]
[vary]
gate = ["xr8", "xr9"]
later = { between = ["3h", "4h"] }
[initial]
"gandaf.sensor_offset" = 0.37
[[events]]
at = "5min"
set = { "{gate}.jammed" = 1, "gandaf.sensor_frozen" = 1 }
note = "SECRET {gate}"
[[events]]
at = "{later}"
set = { "chauki.demand" = 0 }
say = "SECRET"
"""
NUMBER = re.compile(r"-?\d+\.\d+(?:e-?\d+)?")


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "drills").mkdir()
    (folder / "drills/own.toml").write_text(drill_text(HIDDEN, "5h"))
    account = new_account(Role.VIEWER, PASSWORD)
    write_accounts(folder, {n: account.model_copy(update={"role": r}) for n, r in ROLES.items()})
    with serving(folder, "three-pools", "--paused") as plant:
        plant.folder, plant.keys, plant.canals = folder, {}, {}
        for name in ROLES:
            reply = plant.http.post("/api/session", json={"name": name, "password": PASSWORD})
            plant.keys[name] = {"Authorization": f"Bearer {reply.json()['token']}"}
        plant.http.cookies.clear()
        for name, seed in SEEDS.items():
            asked = {"drill": "own", "trainees": [name], "seed": seed}
            plant.canals[name] = teach(plant, "POST", "canals", asked)[0]["id"]
        teach(plant, "PUT", "clock", {"frozen": False})
        eventually(lambda: all(canal["time_s"] > 600 for canal in teach(plant, "GET", "canals")))
        teach(plant, "PUT", "clock", {"frozen": True})
        for canal in plant.canals.values():
            teach(plant, "POST", f"canals/{canal}/restore", {"time_s": 600})
        yield plant


def teach(live, method, path, body=None):
    reply = live.http.request(
        method, f"/api/instructor/{path}", json=body, headers=live.keys["teacher"]
    )
    return reply.raise_for_status().content and reply.json()


def ask(live, name, method, path, body=None, canal=None, **query):
    query["canal"] = live.canals[name] if canal is None else canal
    return live.http.request(method, path, json=body, params=query, headers=live.keys[name])


def stream(live, name, canal):
    url = f"{live.url.replace('http', 'ws')}/api/stream?canal={canal}"
    return connect(url, additional_headers=live.keys[name], proxy=None)


def routes(live, canal):
    known = {"canal_id": canal, "tag": "gandaf.level", "alarm": "gandaf.low", "result": "1"}
    return [
        (method.upper(), re.sub(r"{(\w+)}", lambda name: known.get(name[1], "x"), path))
        for path, methods in live.http.get("/openapi.json").json()["paths"].items()
        for method in methods
        if path != "/api/session"
    ]


def everything(live, name):
    """Every reply that a trainee can get about their canal, by route."""
    canal, replies = live.canals[name], {}
    tags = list(ask(live, name, "GET", "/api/tags").json())
    for method, path in routes(live, canal):
        if method == "GET" and "trend" not in path:
            replies[path] = ask(live, name, "GET", path, every=True).text
        elif method == "GET":
            batches = (",".join(tags[first : first + 20]) for first in range(0, len(tags), 20))
            replies[path] = "".join(ask(live, name, "GET", path, tags=b).text for b in batches)
    with stream(live, name, canal) as socket:
        replies["stream"] = socket.recv(30)
    return replies


def test_nothing_open_to_a_trainee_tells_the_truth(live):
    truth = teach(live, "GET", f"canals/{live.canals['amina']}")
    true_m = truth["true"]["gandaf.true_level"]
    assert true_m == pytest.approx(truth["measured"]["gandaf.level"] - 0.37)
    levers = teach(live, "GET", f"canals/{live.canals['amina']}/tags")
    hidden = [name for name, lever in levers.items() if lever["hidden"]]
    replies = everything(live, "amina")
    assert len(replies) > 20
    for path, text in replies.items():
        words = (*hidden, "true_level", "SECRET", "424242", "own.toml")
        assert [word for word in words if word in text] == [], path
        # The whole stretch below Gandaf lies within 0.1 m under the level at its sensor.
        near = [n for n in map(float, NUMBER.findall(text)) if true_m - 0.12 < n < true_m + 0.02]
        assert near == [], path
    assert json.loads(replies["stream"])["values"]["gandaf_pool.freeboard"] == pytest.approx(1)
    for tag in ("gandaf.true_level", "xr8.jammed", "shakray.level"):
        assert ask(live, "amina", "GET", f"/api/tags/{tag}").status_code == 404
        assert ask(live, "amina", "GET", "/api/trend", tags=tag).status_code == 404


def test_two_canals_with_different_faults_look_the_same(live):
    faults = [set(canal["faults"]) for canal in teach(live, "GET", "canals")]
    assert faults[0] ^ faults[1] == {"xr8.jammed", "xr9.jammed"}
    first, second = (everything(live, name) for name in SEEDS)
    for (path, ours), theirs in zip(first.items(), second.values(), strict=True):
        texts = [
            re.sub(rf'{live.canals[name]}|{name}|\d+-\d+-\d+T[^",]*', "", text)
            for name, text in zip(SEEDS, (ours, theirs), strict=True)
        ]
        if "events" in path:  # the two clocks were not stopped at the same simulated second
            texts = [re.sub(r"\d", "", text) for text in texts]
        assert NUMBER.sub("", texts[0]) == NUMBER.sub("", texts[1]), path
        numbers = [list(map(float, NUMBER.findall(text))) for text in texts]
        assert numbers[0] == pytest.approx(numbers[1], abs=1e-3), path


def test_a_trainee_is_kept_from_the_station_and_from_other_canals(live):
    own, other = live.canals["bilal"], live.canals["amina"]
    for method, path in routes(live, own):
        assert ask(live, "bilal", method, path, canal=other).status_code == 404, path
        if "/instructor/" in path:
            for canal in ("", own):
                assert ask(live, "bilal", method, path, canal=canal).status_code == 403, path
    with pytest.raises(InvalidStatus):
        stream(live, "bilal", other)
    assert [c["id"] for c in ask(live, "bilal", "GET", "/api/training/canals").json()] == [own]
    # At a trainee's desk an instructor sees what the trainee sees, and only looks.
    assert ask(live, "teacher", "GET", "/api/tags/xr8.jammed", canal=own).status_code == 404
    assert ask(live, "teacher", "PUT", "/api/tags", {"gandaf.kp": 2}, own).status_code == 403


def test_the_station_freezes_injects_clears_and_restores(live):
    station = f"canals/{live.canals['amina']}"
    reply = ask(live, "amina", "PUT", "/api/tags", {"gandaf.kp": 2})
    assert reply.json()["detail"] == "the instructor has frozen the canal"
    before = teach(live, "POST", f"{station}/snapshots", {"name": "calm"})
    changed = teach(live, "PUT", f"{station}/tags", {"xr7.chained": 1, "gandaf.sensor_offset": 0})
    assert set(changed["faults"]) ^ set(before["faults"]) == {"xr7.chained", "gandaf.sensor_offset"}
    assert teach(live, "PUT", f"{station}/clock", {"frozen": False, "speed": 1})["speed"] == 1
    assert ask(live, "amina", "PUT", "/api/tags", {"gandaf.kp": 2}).status_code == 200
    assert ask(live, "amina", "PUT", "/api/tags", {"head.setpoint": 101.5}, "").status_code == 403
    assert "chained" not in ask(live, "amina", "GET", "/api/events").text
    after = teach(live, "POST", f"{station}/restore", {"snapshot": "calm"})
    assert (after["true"], after["is_frozen"]) == (before["true"], True)


def test_offtakes_and_chains_answer_only_to_the_field_staff(live):
    station = f"canals/{live.canals['bilal']}"
    teach(live, "PUT", f"{station}/clock", {"frozen": False, "speed": 1})
    for tag in ("dagai.demand", "dagai.due", "machai.inflow", "xr8.chained", "sim.paused"):
        assert ask(live, "bilal", "PUT", "/api/tags", {tag: 0}).status_code in (403, 404), tag
    schedule = ask(live, "bilal", "GET", "/api/schedules/cbio-kharif-2007").json()["schedule"]
    for method, path in routes(live, live.canals["bilal"]):
        if method != "GET" and not re.search(
            "tags|events|alarms|training|orders|hints|check|export", path
        ):
            bodies = ({"flow": 0}, {"schedule": schedule})
            codes = {ask(live, "bilal", method, path, body).status_code for body in bodies}
            assert 403 in codes or path == "/api/schedule/read", (method, path)
            assert codes <= {403, 422}, (method, path)
    assert ask(live, "bilal", "GET", "/api/state").json()["schedule"] is None
    order = {"task": "set", "device": "dagai", "value": 0}
    job = ask(live, "bilal", "POST", "/api/drill/orders", order).json()
    assert job["due_s"] - job["ordered_s"] >= 1800
    assert teach(live, "GET", station)["true"]["dagai.demand"] == 1.9


def test_a_viewer_is_called_to_the_class_and_works_there(live, page):
    page.goto(live.url)
    page.get_by_label("Name").fill("amina")
    enter(page, "Password", PASSWORD)
    press(page, "Go to your canal")
    expect(page.get_by_role("region", name="Drill", exact=True)).to_contain_text("Test · amina")
    expect(page.locator("header")).to_contain_text("amina, viewer")


def test_results_are_kept_by_trainee_and_exported(live):
    for canal in live.canals.values():
        teach(live, "POST", f"canals/{canal}/finish")
    eventually(lambda: all(canal["result"] for canal in teach(live, "GET", "canals")))
    (own,) = ask(live, "amina", "GET", "/api/training/results", trainee="bilal").json()
    assert (own["trainee"], own["seed"], own["rewinds"] > 0) == ("amina", SEEDS["amina"], True)
    path = f"/api/training/results/{own['id']}"
    assert ask(live, "amina", "GET", path).json()["lesson"] == "SECRET"
    assert ask(live, "bilal", "GET", path).status_code == 404
    exported = ask(live, "teacher", "GET", "/api/training/results.csv", canal="").content
    rows = list(csv.DictReader(io.StringIO(exported.decode("utf-8-sig"))))
    scores = {canal["trainee"]: canal["score"] for canal in teach(live, "GET", "canals")}
    assert {row["trainee"]: float(row["score"]) for row in rows} == scores
    printed = scadasim("drill", "results", "--data-dir", live.folder).stdout
    assert list(csv.DictReader(io.StringIO(printed))) == rows


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"drill": "own", "trainees": ["amna"]}, "did you mean 'amina'"),
        ({"drill": "drills/own.toml", "trainees": ["amina"]}, "there is no drill"),
    ],
)
def test_a_class_needs_known_trainees_and_a_listed_drill(live, asked, message):
    assert message in ask(live, "teacher", "POST", "/api/instructor/canals", asked, "").text
