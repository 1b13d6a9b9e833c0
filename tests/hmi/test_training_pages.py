"""A learner alone, and an instructor, in a browser."""

import re

import pytest

from tests.support.browser import enter, expect, plotted, press
from tests.support.live import serving
from tests.support.tools import eventually

# The page itself stops the clock, so that a slow test runner cannot make the learner late.
PAUSE_AT_THE_NEWS = """() => {
    if (!document.querySelector(".strip").textContent.includes("new week")) return false;
    [...document.querySelectorAll("button")].find((each) => each.textContent === "Pause").click();
    return true;
}"""


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), "three-pools", "--paused") as plant:
        plant.http.get("/api/training/drills", timeout=300)  # it makes the site's drills
        yield plant


@pytest.mark.slow
def test_a_learner_plays_a_drill_from_briefing_to_debrief(live, page):
    page.goto(f"{live.url}/#/training")
    page.get_by_label("Your name").fill("Amina")
    press(page, "Start The weekly changeover")
    briefing = page.get_by_role("region", name="Briefing").locator(".prose")
    expect(briefing).to_contain_text("are to open")
    press(page, "Give me a hint")
    expect(page.get_by_role("region", name="Hints")).to_contain_text("due to its farmers")
    expect(page.get_by_role("link", name="Instructor")).to_have_count(0)
    groups = re.search(r"week\. (.*) have had .* time (.*) are to close", briefing.inner_text())

    page.get_by_label("Speed").select_option("3600")
    press(page, "Begin")
    strip = page.get_by_role("region", name="Drill")
    page.wait_for_function(PAUSE_AT_THE_NEWS)
    expect(page.get_by_text("PAUSED")).to_be_visible()
    # However late the pause came, the learner acts at the time of the news.
    canal = page.url.split("canal=")[1].split("#")[0]
    ((news_s, _),) = live.http.get("/api/drill", params={"canal": canal}).json()["messages"]
    live.http.post(f"/api/instructor/canals/{canal}/restore", json={"time_s": news_s}, timeout=60)
    for names, order in zip(groups.groups(), ("at full supply", "closed"), strict=True):
        for name in re.split(", | and ", names):
            page.get_by_role("button", name=name, exact=True).dispatch_event("click")
            press(page, f"Have it {order}")
            expect(page.get_by_role("group", name="Field staff")).to_contain_text(f"Set {name}")
    expect(page.get_by_role("group", name="Field staff")).to_contain_text("Sent; due Day 1")
    strip.get_by_role("link", name="Briefing and reports").click()
    press(page, "Finish now")
    press(page, "Finish")
    press(page, "Open the debrief")

    verdict = page.get_by_role("region", name="Verdict")
    expect(verdict.get_by_role("heading")).to_contain_text("Passed")
    expect(verdict).to_contain_text("Passed 1 of")
    expect(verdict.get_by_role("button", name="Next: The Machai inflow fails")).to_be_visible()
    scores = page.locator(".scores strong")
    expect(scores).to_have_count(3)
    expect(page.locator("header .clock")).to_be_hidden()
    trainee, nothing, reference = map(int, scores.all_inner_texts())
    assert reference >= trainee > nothing + 15
    expect(page.get_by_role("region", name="What really happened")).to_contain_text("week changed")
    expect(page.locator(".js-plotly-plot")).to_have_count(4)
    assert len(plotted(page, "Short at the offtakes", "Trainee's actions")) == 6
    assert plotted(page, "Short at the offtakes", "Doing nothing")[-1] > 3
    assert plotted(page, "Short at the offtakes", "Trainee")[-1] < 0.1
    expect(page.locator(".replay-pools")).to_contain_text("Gandaf outletCross regulator 1")
    page.get_by_label("Time of the replay").fill("0")
    expect(page.locator(".notes li.later")).to_have_count(12)
    press(page, "Play")
    expect(page.locator(".player .clock")).not_to_have_text("Day 1, 00:00")
    page.get_by_label("Units").select_option("imperial")
    actions = page.get_by_role("region", name="The trainee's actions")
    expect(actions).to_contain_text("to 0.0 cusecs")
    page.get_by_role("link", name="All drills").click()
    expect(page.get_by_role("region", name="Results")).to_contain_text(f"changeover{trainee}")
    listed = page.get_by_role("listitem").filter(has_text="The weekly changeover")
    expect(listed).to_contain_text(f"Passed {trainee}")


def test_an_instructor_gives_out_a_drill_and_works_the_station(live, page):
    page.goto(f"{live.url}/#/instructor")
    page.get_by_role("combobox", name="Drill").select_option("stuck-gate")
    enter(page, "Trainees", "Bilal, Chand")
    page.get_by_role("link", name="bilal").click()
    enter(page, "Name of the snapshot", "calm")
    expect(page.get_by_role("button", name="Restore calm")).to_be_visible()
    page.get_by_label("Fault or setting").select_option("gandaf.sensor_offset")
    enter(page, "New value", "0.3")
    levels = page.get_by_role("region", name="True beside measured")
    expect(levels).to_contain_text("382.15382.45reads 0.30 m high")
    press(page, "Clear Gandaf outlet: sensor offset")
    expect(levels).not_to_contain_text("reads")
    press(page, "Run this canal")
    clock = page.locator(".heading .clock")
    expect(clock).not_to_have_text("Day 1, 00:00")
    press(page, "Restore calm")
    expect(clock).to_have_text("Day 1, 00:00")
    expect(page.locator(".heading")).to_contain_text("Frozen")


@pytest.mark.slow
def test_an_instructor_saves_a_run_and_a_trainee_fails_it_and_tries_again(live, page):
    asked = {"drill": "three-pools-practice", "trainees": ["dara"]}
    (canal,) = live.http.post("/api/instructor/canals", json=asked, timeout=60).json()
    route = f"/api/instructor/canals/{canal['id']}"
    live.http.put(f"{route}/tags", json={"lower.chained": 1, "lower.chain_opening": 0.05})
    live.http.post(f"{route}/finish", timeout=60)
    page.goto(f"{live.url}/#/instructor/{canal['id']}")
    alarms = page.get_by_role("region", name="The trainee's alarms")
    expect(alarms).to_contain_text("lower: level low")
    expect(page.get_by_role("region", name="The canal as the trainee sees it")).to_be_visible()
    expect(page.get_by_role("region", name="Alarm banner")).to_be_hidden()
    eventually(lambda: plotted(page, "Held levels, from their aim", "lower"))
    assert plotted(page, "Held levels, from their aim", "lower")[-1] < -0.5
    enter(page, "Title of the new drill", "Night <b>chain")
    expect(page.get_by_text("Saved as drills/night-b-chain.toml")).to_be_visible()

    page.goto(f"{live.url}/#/training")
    page.get_by_label("Your name").fill("Ehsan")
    for name in ("Start Night <b>chain", "Finish now", "Finish", "Open the debrief"):
        press(page, name)
    verdict = page.get_by_role("region", name="Verdict")
    expect(verdict.get_by_role("heading")).to_contain_text("Failed")
    expect(verdict).to_contain_text("“A fault is found and put right”. It was never done.")
    press(page, "Try again")
    expect(page.get_by_role("region", name="Drill")).to_contain_text("24 h left")
