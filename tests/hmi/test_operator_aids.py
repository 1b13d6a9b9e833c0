"""What helps an operator to see trouble and to act on it. The tests follow on from each other."""

import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

import scadasim
import tests.support
from tests.support.browser import enter, plotted, press
from tests.support.live import serving
from tests.support.tools import eventually

BRANCHED = Path(tests.support.__file__).with_name("every-structure.toml")
COUNT_TONES = """
    window.tones = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) { tones++; start.call(this, when); };
"""
OFF_SCREEN = """() => [...document.querySelectorAll("#top :is(a, button, select, strong)")]
    .filter((part) => part.getBoundingClientRect().right > innerWidth).length"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), "three-pools", "--paused") as plant:
        yield plant


def rows_of(reply):
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"), newline="")))


def test_a_command_can_be_checked_without_being_given(live):
    reply = live.http.put("/api/tags/head.setpoint?check_only=true", json={"value": "335 ft"})
    assert reply.json()["value"] == pytest.approx(102.108)
    assert "above the high alarm limit" in reply.json()["warning"]
    assert live["head.setpoint"] == 101.5
    assert live.put("head.setpoint", 101.5).json().keys() == {"value", "unit", "quality"}


@pytest.mark.parametrize(
    ("values", "status"),
    [({}, 422), ({"sim.speed": 5}, 422), ({"north.demand": -1}, 422), ({"north.flow": 1}, 403)],
)
def test_what_cannot_be_forecast(live, values, status):
    assert live.http.post("/api/forecast", json=values).status_code == status


@pytest.mark.slow
def test_without_accounts_one_browsers_forecast_does_not_cancel_anothers(live):
    def forecast(_):
        with httpx.Client(base_url=live.url, timeout=120, trust_env=False) as browser:
            browser.get("/api/session")
            return browser.post("/api/forecast", json={"north.demand": 1}).status_code

    with ThreadPoolExecutor() as threads:
        assert [*threads.map(forecast, range(2))] == [200, 200]


def test_notes_search_and_readable_exports(live):
    note = "=Crew told: 100% <b>ready</b> at Ünter"
    assert live.http.post("/api/events", json={"text": note}).json()["text"] == note
    for text in (" ", "x" * 1001):
        assert live.http.post("/api/events", json={"text": text}).status_code == 422
    live.put("head.auto", 0)
    live.put("head.auto", 1)

    def found(**query):
        return [event["text"] for event in live.http.get("/api/events", params=query).json()]

    assert found(search="MANUAL head") == ["head set to manual"]
    assert found(search="ünter") == found(search="%") == found(kind="notes") == [note]
    assert note not in found(kind="changes")
    (row,) = rows_of(live.http.get("/api/events.csv?search=crew&readable=true"))
    assert (row["Simulated time"], row["What"]) == ("Day 1, 00:00", f"'{note}")
    plain = rows_of(live.http.get("/api/trend.csv?tags=head.flow"))
    assert list(plain[0]) == ["time_s", "head.flow"]


@pytest.mark.slow
def test_a_first_visit_a_tour_and_an_upset_that_shows(live, page):
    page.goto(live.url)
    expect(page.get_by_role("region", name="Welcome")).to_contain_text("This is a simulator")
    press(page, "Take the one-minute tour")
    for _ in range(5):
        expect(page.locator(".toured")).to_be_in_viewport()
        press(page, "Next")
    page.get_by_role("link", name="Now try an upset").click()
    page.get_by_role("button", name="Start: The farmers at the tail").click()
    live.wait_until(2 * 3600)
    live.put("sim.paused", 1)
    expect(page.get_by_role("region", name="Welcome")).to_have_count(0)

    error_cm = 100 * (live["head.level"] - live["head.setpoint"])
    expect(page.locator(".deviation").first).to_contain_text(f"+{error_cm:.0f} cm, ")
    storing_m3s = live.http.get("/api/state").json()["balance"]["storing_m3s"]
    expect(page.get_by_role("group", name="Water balance")).to_contain_text(
        f"storage{abs(storing_m3s):.2f}"
    )
    press(page, "Deviation")
    drawn = eventually(lambda: plotted(page, "Long-section", "Deviation"))
    assert drawn[0] == pytest.approx(error_cm, abs=0.02)
    press(page, "Flow wave")
    rows = eventually(lambda: page.evaluate("document.querySelector('.plot').data[0].z"))
    arrivals = [next(at for at, change in enumerate(row) if change < -0.3) for row in rows]
    assert arrivals[0] > arrivals[1] > arrivals[2]

    page.get_by_role("link", name="Help").click()
    page.get_by_role("button", name="Undo: The farmers").click()
    eventually(lambda: live["tail.demand"] == 2)


def test_directions_and_typed_numbers(live, page):
    page.goto(f"{live.url}/#/help")
    directions = """async (series) => {
        const { directionOf } = await import("./lib/deviation.js");
        return series.map((levels) => directionOf(levels.map((level, row) => [300 * row, level])));
    }"""
    noise = [0, 0.006, -0.005, 0.002, -0.004, 0.007, 0.003]
    series = [[0.002 * row for row in range(7)], [0.3, None, 0.2, 0.1], noise, [1], [None]]
    assert page.evaluate(directions, series) == ["rising", "falling", "steady", "steady", "steady"]
    typed = """async (texts) => {
        const { typed } = await import("./lib/units.js");
        return texts.map((text) => typed(text, "m"));
    }"""
    texts = ["1,5", " -,25", "2,5 ft", "1,234.5", "1,2,3"]
    assert page.evaluate(typed, texts) == [1.5, -0.25, "2.5 ft", "1,234.5", "1,2,3"]


@pytest.mark.slow
def test_a_warning_a_decimal_comma_and_a_group_order_with_its_forecast(live, page):
    page.goto(live.url)
    press(page, "head")
    enter(page, "Setpoint", "102,1")
    expect(page.get_by_text("above the high alarm limit")).to_be_visible()
    press(page, "Cancel")
    enter(page, "Setpoint", "101,55")
    eventually(lambda: live["head.setpoint"] == 101.55)
    page.get_by_text("Tuning", exact=True).click()
    page.get_by_label("Ti", exact=True).fill("3,000")
    press(page, "Set Ti")
    expect(page.get_by_text("could mean 3000 or 3")).to_be_visible()
    press(page, "Close the faceplate")

    page.get_by_role("button", name="Cut a group").click()
    page.get_by_label("Group", exact=True).select_option(label="Below upper")
    page.get_by_label("Share, %").fill("120")
    press(page, "Give the order")
    expect(page.get_by_text("Type a share from 0 to 100%.")).to_be_visible()
    page.get_by_label("Share, %").fill("12,5")
    press(page, "Show the forecast")
    given = eventually(lambda: plotted(page, "Forecast", "With the command"), 60)
    assert given != plotted(page, "Forecast", "Without it")
    assert live["tail.demand"] == 2
    press(page, "Give the order")
    demands = [f"{name}.demand" for name in ("north", "south", "tail")]
    eventually(lambda: [live[tag] for tag in demands] == [1.5, 1.3125, 1.75])

    page.get_by_role("link", name="Journal").click()
    enter(page, "Note", "<i>cut</i> for the weeding")
    expect(page.get_by_role("row").nth(1)).to_contain_text("<i>cut</i> for the weeding")
    page.get_by_role("searchbox").fill("south lowered")
    expect(page.get_by_role("row")).to_have_count(2)


@pytest.mark.slow
def test_an_alarm_on_a_phone_is_read_heard_and_in_the_title(live, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.add_init_script(COUNT_TONES)
    page.goto(f"{live.url}/#/alarms")
    press(page, "Sound off")
    assert page.evaluate("tones") == 1
    live.put("head.sensor_failed", 1)
    expect(page).to_have_title(re.compile(r"^\(\d\) ⚠ head: .*sensor"))
    eventually(lambda: page.evaluate("tones") >= 4)
    assert page.evaluate(OFF_SCREEN) == 0
    is_whole = "(part) => part.scrollWidth <= part.clientWidth"
    assert page.locator(".banner .first").evaluate(is_whole)
    page.set_viewport_size({"width": 650, "height": 740})
    page.locator(".banner .first a").evaluate(
        "(title) => title.append(' at a long name'.repeat(4))"
    )
    assert page.locator(".banner .first").evaluate(is_whole)
    page.set_viewport_size({"width": 360, "height": 740})
    for path in ("alarms", "overview", "pool/head_pool", "trends", "water", "journal", "help"):
        page.goto(f"{live.url}/#/{path}")
        page.wait_for_timeout(200)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        assert page.evaluate("scrollY") == 0, path
        page.evaluate("scrollTo(0, 200)")
    page.goto(f"{live.url}/#/instructor")
    expect(page.get_by_role("region", name="Alarm banner")).to_be_hidden()
    expect(page).to_have_title("Three pools · scadasim")


@pytest.mark.slow
def test_branches_are_drawn_connected_and_a_gate_has_a_motor(tmp_path, page):
    touches = """(link) => {
        const { x, y } = [...link.firstChild.points].at(-1).matrixTransform(link.getScreenCTM());
        return [...document.querySelectorAll(".basin")].filter((basin) => {
            const { left, right, top, bottom } = basin.getBoundingClientRect();
            return x > left - 2 && x < right + 2 && y > top - 2 && y < bottom + 2;
        }).map((basin) => basin.hash);
    }"""
    with serving(tmp_path, BRANCHED, "--paused") as live:
        page.goto(live.url)
        expect(page.locator(".network h3")).to_have_text(["main", "branch", "high"])
        ends = {"branch_head": "branch_head_pool", "lift": "lift_pool", "drop": "chute_pool"}
        for link, pool in ends.items():
            channel = page.locator(f'[data-link="{link}"]')
            eventually(lambda c=channel, p=pool: c.evaluate(touches) == [f"#/pool/{p}"])
        press(page, "end_gate")
        expect(page.get_by_role("group", name="Raise")).to_be_hidden()
        page.get_by_text("Motor", exact=True).click()
        page.get_by_role("group", name="Raise").get_by_role("button", name="On").click()
        eventually(lambda: live["end_gate.raise"] == 1)
        page.goto("about:blank")


@pytest.mark.slow
def test_a_report_opens_with_its_findings_and_shows_the_wave(tmp_path, write, page):
    event = '[[events]]\nat = "1h"\nset = { "tail.demand" = 1 }'
    scenario = write("cut.toml", f'site = "three-pools"\nduration = "6h"\n{event}')
    (result := scadasim.run(scenario)).save(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    peak_cm = 100 * result.summary["loops"]["head"]["peak_error_m"]
    expect(page.locator("header p").first).to_contain_text(f"at most {peak_cm:.1f} cm")
    picture = page.locator("section", has_text="Change of flow by distance").locator(".plot")
    rows = picture.evaluate("(plot) => plot.data[0].z")
    assert rows[0] == pytest.approx(result["head.flow"] - result["head.flow"][0], abs=1e-4)
    expect(page.get_by_text("tail: demand lowered from 2 m³/s to 1 m³/s")).to_be_visible()
