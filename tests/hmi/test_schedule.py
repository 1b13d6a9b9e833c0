import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from scadasim.inputs.formats.schedule import load_schedule
from scadasim.inputs.site.site import load_site
from tests.support.live import serving

SHEET = "Days;North;South\n4-10/May;C;O\n11-17/May;O;C\n"
WEEK = {"start": "2021-06-07", "end": "2021-06-13", "closed": ["south"]}
BODY = {"name": "june", "offtakes": ["north", "south"], "periods": [WEEK]}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), "three-pools", "--paused") as live:
        yield live


@pytest.fixture
def live(served):
    served.http.delete("/api/schedule").raise_for_status()
    served.http.put("/api/schedule?name=may.csv&year=2020", content=SHEET).raise_for_status()
    return served


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"offtakes": ["nort"]}, "did you mean 'north'"),
        ({"offtakes": ["north"]}, "'south' is not among"),
        ({"periods": [WEEK, WEEK]}, "overlaps"),
        ({"periods": [WEEK | {"end": "9999-12-31"}]}, "no period"),
        ({"periods": [WEEK | {"flows_m3s": {"north": 9}}]}, "carries from 0 to 1.875"),
        ({"periods": []}, "periods"),
    ],
)
def test_a_refused_schedule_leaves_the_running_one(live, change, expected):
    reply = live.http.post("/api/schedule/activate", json={"schedule": BODY | change})
    assert (reply.status_code, expected in reply.json()["detail"]) == (422, True)
    assert "has no year" in live.http.put("/api/schedule", content=SHEET).json()["detail"]
    assert live.http.get("/api/schedule").json()["name"] == "may.csv"
    assert (live["north.demand"], live["south.demand"]) == (0, 1.5)


def test_a_preview_starts_from_the_present_while_the_plant_runs_on(live):
    live.put("tail.demand", 0.5)
    live.http.put("/api/tags", json={"sim.speed": 3600, "sim.paused": 0}).raise_for_status()
    times = set()
    with ThreadPoolExecutor(1) as pool:
        request = {"schedule": BODY, "days": 2}
        reply = pool.submit(live.http.post, "/api/schedule/preview", json=request, timeout=120)
        while not reply.done():
            times.add(live["sim.time_s"])
            time.sleep(0.05)
    live.put("sim.paused", 1)
    assert len(times) > 5
    ahead = reply.result().raise_for_status().json()
    assert ahead["start"] == "2021-06-07T00:00:00"
    delivered = {each["id"]: each["delivered_m3"] / (2 * 86_400) for each in ahead["offtakes"]}
    assert delivered == pytest.approx({"north": 1.5, "south": 0, "tail": 0.5}, abs=0.01)
    assert (live.http.get("/api/schedule").json()["name"], live["south.demand"]) == ("may.csv", 1.5)


def test_a_large_file_is_read_apart_and_refused_in_the_same_words(live):
    reply = live.http.put("/api/schedule", content=SHEET + "\n" * 200_000, timeout=120)
    assert "upload.csv, line 2, cell A2: '4-10/May' has no year" in reply.json()["detail"]


@pytest.mark.slow
def test_open_edit_preview_activate_override_export_and_go_back(live, page):
    def confirm(name, answer):
        page.get_by_role("button", name=name).click()
        page.get_by_role("dialog").get_by_role("button", name=answer).click()

    page.expected_errors.append("422")
    live.put("tail.demand", 0)
    page.goto(f"{live.url}/#/schedule")
    draft, in_force = (page.get_by_role("region", name=name) for name in ("Draft", "In force"))
    name = "<b>july.csv"
    content = SHEET.replace("May", "July").replace("South", "Souht").encode()
    page.get_by_label("Schedule file").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": content}
    )
    expect(page.get_by_text("cell A2: '4-10/July' has no year")).to_contain_text("period, or")
    page.get_by_label("Year of the first period").fill("2022")
    page.keyboard.press("Enter")
    expect(draft).to_contain_text("'Souht' was taken for south")
    expect(draft).to_contain_text("so left closed: tail.")
    expect(draft).to_contain_text("Least freeboard", timeout=60_000)

    draft.get_by_role("button", name="north, 2022-07-04: closed").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    expect(draft).to_contain_text("north is closed two weeks running")
    expect(draft).to_contain_text("from before your change")
    draft.get_by_role("button", name="south, 2022-07-04: open").click()
    page.get_by_label("Share of full supply").fill("50")
    page.keyboard.press("Enter")
    draft.get_by_label("Changeovers").last.select_option("21600")
    assert live["south.demand"] == 1.5
    confirm("Activate", "Activate")
    expect(in_force).to_contain_text(f"{name} (edited)")
    expect(in_force).to_contain_text("Staggered over 6 h")
    assert (live["north.demand"], live["south.demand"]) == (0, 0.75)

    page.get_by_label("Override to").select_option("1")
    confirm("Override", "Override")
    expect(in_force).to_contain_text("north: 1.50 m³/s until released")
    assert live["north.demand"] == 1.5
    page.get_by_role("button", name="Release north").click()
    expect(in_force).not_to_contain_text("OVERRIDE")

    with page.expect_download() as download:
        page.get_by_role("button", name="Export xlsx").click()
    first, second = load_schedule(download.value.path(), load_site("three-pools")).periods
    assert (first.flows_m3s, second.closed) == ({"south": 0.75}, {"north", "south"})

    page.get_by_role("button", name="Go back to may.csv").click()
    expect(page.get_by_role("dialog")).to_contain_text("so left closed: tail.")
    page.get_by_role("dialog").get_by_role("button", name="Go back").click()
    expect(in_force).to_contain_text("2020-05-04 to 2020-05-10")
    assert (live["north.demand"], live["south.demand"]) == (0, 1.5)

    page.get_by_role("link", name="Journal").click()
    for words, date in (("Back to schedule", "2020-05-04"), ("is overridden", "2022-07-04")):
        row = page.get_by_role("row").filter(has_text=words)
        expect(row.get_by_role("cell").first).to_contain_text(date)
