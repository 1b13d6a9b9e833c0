"""Tuning a loop from the control room."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import plotted, press
from tests.support.live import serving
from tests.support.tools import eventually


def confirm(page, verb):
    press(page, verb)
    page.locator("dialog.question").get_by_role("button", name=verb).click()


@pytest.mark.slow
def test_a_loop_is_tuned_applied_and_reverted_from_its_faceplate(tmp_path, page):
    with serving(tmp_path, "three-pools", "--set", "head.sample_time=240") as live:

        def open_tuner():
            page.goto(live.url)
            expect(page.get_by_text("No alarms").first).to_be_visible()
            page.evaluate("import('./widgets/faceplate.js').then((m) => m.openFaceplate('head'))")
            page.get_by_text("Tuning", exact=True).click()
            return page.get_by_role("group", name="Tuner")

        assert live.http.post("/api/tuning/haed").status_code == 422
        assert live.http.post("/api/tuning/head").json()["state"] == "running"
        live.http.delete("/api/tuning/head").raise_for_status()
        assert live.http.get("/api/tuning/head").json()["state"] == "idle"

        live.http.put("/api/tags", json={"head.kp": 1, "north.demand": 1}).raise_for_status()
        tuner, started_s = open_tuner(), live["sim.time_s"]
        press(page, "Run the tuner")
        expect(tuner).to_contain_text("In use now: Before", timeout=240_000)
        assert (live["head.kp"], live["sim.time_s"] > started_s) == (1, True)
        found = live.http.get("/api/tuning/head").json()["comparison"]
        present, best = found["present"], found["proposed"][0]
        assert present["flow_m3s"][0] == pytest.approx(4.5, abs=0.1)  # of today's demands
        assert best["peak_error_m"] < present["peak_error_m"] / 2
        assert eventually(lambda: plotted(page, "Flow", "Proposed")) == best["flow_m3s"]

        confirm(page, "Apply")
        expect(tuner).to_contain_text("In use now: Proposed")
        assert {tag: live[tag] for tag in best["settings"]} == best["settings"]
        tuner = open_tuner()  # the way back outlives the page
        confirm(page, "Revert")
        expect(tuner).to_contain_text("In use now: Before")
        assert [live[f"head.{q}"] for q in ("kp", "ti", "feedforward_gain")] == [1, 4000, 0]
        page.goto("about:blank")  # before its server stops
