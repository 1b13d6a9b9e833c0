"""Movable crests, ponds and outside levels, in the API and in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import enter, plotted, press
from tests.support.crests import CRESTS
from tests.support.live import serving
from tests.support.tools import eventually, scadasim


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), CRESTS, "--paused") as plant:
        yield plant


def is_whole(page):
    return not re.search("undefined|NaN", page.locator("body").inner_html())


def test_each_structure_is_pictured_as_its_kind(live):
    site = live.http.get("/api/site").json()
    assert {id_: device["kind"] for id_, device in site["devices"].items()} == {
        "intake": "gate",
        "farm": "offtake",
        "night_store": "pond",
        **dict.fromkeys(("check", "romijn"), "movable_crest"),
        **dict.fromkeys(("ramp", "bypass", "meter"), "barrier"),
        **dict.fromkeys(("road", "store_inlet"), "passage"),
        **dict.fromkeys(("storm_flap", "end", "store_outlet"), "outlet"),
    }
    drawn = {each["id"]: each["kind"] for route in site["routes"] for each in route["structures"]}
    kinds = [drawn[id_] for id_ in ("intake", "check", "night_store", "road", "storm_flap")]
    assert kinds == ["gate", "movable_crest", "pond", "other", "other"]


@pytest.mark.slow
def test_every_pool_and_faceplate_is_whole(live, page):
    site, seen = live.http.get("/api/site").json(), set()
    for pool, about in site["pools"].items():
        page.goto(f"{live.url}/#/pool/{pool}")
        expect(page.get_by_role("heading", name=about["name"], exact=True)).to_be_visible()
        for name in set(page.locator("td button.device").all_inner_texts()) - seen:
            page.get_by_role("cell").get_by_role("button", name=name, exact=True).press("Enter")
            expect(page.get_by_role("dialog", name=name)).to_contain_text("Flow")
            assert is_whole(page), name
            page.keyboard.press("Escape")
            seen.add(name)
    assert seen == {device["name"] for device in site["devices"].values()}


@pytest.mark.slow
def test_an_overshot_gate_holds_its_level_and_takes_a_manual_height(live, page):
    page.goto(live.url)
    crest_m = eventually(lambda: plotted(page, "Long-section", "Movable crest"))[1]
    assert crest_m == pytest.approx(99.4 + live["check.height"], abs=0.001)
    assert is_whole(page)
    press(page, "check")
    faceplate, start_m = page.get_by_role("dialog"), live["check.height"]
    expect(faceplate).to_contain_text("Crest height")
    expect(faceplate.locator(".nappe")).to_have_attribute("d", re.compile("^M"))
    enter(page, "Setpoint", "100.85")
    eventually(lambda: live["check.setpoint"] == 100.85)
    live.run_for(6 * 3600, 100_000)
    expect(faceplate.locator('[data-tag="check.level"]')).to_have_text("100.85 m")
    assert live["check.height"] > start_m + 0.05

    leaf = faceplate.locator(".crest").get_attribute("d")
    expect(page.get_by_role("textbox", name="Manual height")).to_be_disabled()
    press(page, "Manual")
    enter(page, "Manual height", "0.3")
    press(page, "Confirm")
    eventually(lambda: live["check.manual_height"] == 0.3)
    live.run_for(3600)
    expect(faceplate.locator('[data-tag="check.height"]')).to_have_text("0.30 m")
    expect(faceplate.locator(".crest")).not_to_have_attribute("d", leaf)
    assert live["check.level"] < 100.7


@pytest.mark.slow
def test_a_level_alarm_shows_in_the_pool_that_the_gate_holds_above_it(live, page):
    site = live.http.get("/api/site").json()
    held = site["devices"]["check"]["above"]
    page.goto(live.url)
    live.put("check.sensor_failed", 1)
    in_alarm = page.locator('.tile[data-alarm="high"] .basin')
    expect(in_alarm).to_have_attribute("href", f"#/pool/{held}")
    page.locator(".banner .first a").click()
    expect(page.get_by_role("heading", name=site["pools"][held]["name"])).to_be_visible()
    expect(page.locator("main .alarms")).to_contain_text("level sensor bad")
    expect(page.get_by_role("textbox", name="Setpoint")).to_have_value(
        f"{live['check.setpoint']:g}"
    )
    live.put("check.sensor_failed", 0)


def test_the_reservoir_is_drawn_at_its_level_of_the_moment(live, page):
    page.goto(f"{live.url}/#/pool/intake_pool")
    water = page.locator(".gate-drawing .water").first
    expect(water).to_have_attribute("d", re.compile("^M"))
    before = water.get_attribute("d")
    enter(page, "Reservoir level", "101.8")
    expect(water).not_to_have_attribute("d", before)
    assert live["intake.reservoir_level"] == 101.8


def test_the_report_of_a_run_shows_the_crests(tmp_path, page):
    scadasim("run", CRESTS, "--out", tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    page.get_by_role("heading", name="At the end").first.scroll_into_view_if_needed()
    expect(page.locator(".legendtext", has_text="Movable crest").first).to_be_visible()
    told = page.evaluate(
        """[...document.querySelectorAll(".plot")].flatMap((plot) => plot.data ?? [])
        .flatMap((trace) => trace.hovertext ?? []).join()"""
    )
    assert ("crest height" in told, "reservoir at 102.20 m" in told) == (True, True)
    assert "NaN" not in told
