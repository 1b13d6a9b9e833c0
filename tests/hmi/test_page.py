"""An operator's tasks, in a real browser. The tests of one server follow on from each other."""

import csv
import re

import pytest
from playwright.sync_api import expect

from scadasim.live.scada.accounts import new_account, read_accounts, write_accounts
from scadasim.live.scada.roles import Role
from tests.support.browser import enter, plotted, press
from tests.support.live import serving
from tests.support.tools import eventually


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), "--paused") as plant:
        yield plant


def shown(page, tag):
    return page.locator(f'[data-tag="{tag}"]').last


def test_the_overview_and_the_loop(live, page):
    page.goto(live.url)
    expect(page.get_by_role("region", name="Alarm banner")).to_contain_text("No alarms")
    expect(shown(page, "gandaf.flow")).to_have_text("20.52 m³/s")
    assert eventually(lambda: plotted(page, "Long-section", "Water"))[0] == 382.15

    press(page, "Gandaf outlet")
    enter(page, "Setpoint", "382.45")
    expect(page.get_by_text("change setpoint from 382.15 m to 382.45 m?")).to_be_visible()
    press(page, "Cancel")
    assert live["gandaf.setpoint"] == 382.15
    press(page, "Set Setpoint")
    press(page, "Confirm")
    expect(page.get_by_text("✓ Done")).to_be_visible()
    page.get_by_text("Tuning", exact=True).click()
    enter(page, "Kp", "2.5")
    page.get_by_label("Speed").select_option("600")
    press(page, "Resume")
    eventually(lambda: max(plotted(page, "Trend of the flow", "Release") or [0]) > 21)
    eventually(lambda: plotted(page, "Trend of the level", "Setpoint")[-1:] == [382.45])

    expect(page.get_by_role("textbox", name="Manual release")).to_be_disabled()
    press(page, "Manual")
    enter(page, "Manual release", "20")
    expect(shown(page, "gandaf.flow")).to_have_text("20.00 m³/s")
    expect(page.locator(".tile").first).to_contain_text("MANUAL")
    press(page, "Automatic")
    press(page, "Pause")
    eventually(lambda: (live["gandaf.auto"], live["gandaf.kp"], live["sim.paused"]) == (1, 2.5, 1))


def test_a_command_is_pending_and_then_refused(live, page):
    page.goto(f"{live.url}/#/pool/gandaf_pool")
    held = []
    page.route("**/api/tags", lambda route, _: held.append(route))
    enter(page, "Setpoint", "3.5")
    expect(page.get_by_text("3.5 is outside its range, 378.62 to 383.15 m")).to_be_visible()
    enter(page, "Setpoint", "")
    expect(page.get_by_text("type a number, from 378.62")).to_be_visible()
    enter(page, "Setpoint", "382 cusecs")
    press(page, "Confirm")
    expect(page.get_by_text("Sending…")).to_be_visible()
    eventually(lambda: page.title() and held)[0].continue_()
    expect(page.get_by_text("is not a unit that converts to m")).to_be_visible()
    page.expected_errors.append("422")


def test_an_offtake_by_keyboard_in_cusecs(live, page):
    page.goto(f"{live.url}/#/pool/xr6_pool")
    page.get_by_label("Units").select_option("imperial")
    expect(shown(page, "dagai.flow")).to_have_text("67.1")
    page.get_by_role("button", name="Dagai Distributary").focus()
    for keys in ("Enter", "Tab", "Control+A", "6", "0", "Enter"):
        page.keyboard.press(keys)
    eventually(lambda: live["dagai.demand"] == pytest.approx(60 * 0.3048**3))
    page.keyboard.press("Escape")
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Dagai Distributary")).to_be_focused()
    page.get_by_role("link", name="Journal").click()
    expect(page.get_by_role("row").nth(1)).to_contain_text(
        "Dagai Distributary: demand lowered from 67.1 cusecs to 60.0 cusecs"
    )


def test_an_upset_is_found_understood_acknowledged_and_shelved(live, page):
    page.set_viewport_size({"width": 820, "height": 1180})
    page.goto(f"{live.url}/#/pool/xr9_pool")
    leaf = page.locator(".moving")
    expect(leaf).to_have_attribute("style", re.compile("rotate"))
    before = leaf.get_attribute("style")
    live.http.put("/api/tags", json={"xr9.chained": 1, "xr9.chain_opening": 0.1})
    live.run_for(3600)
    expect(leaf).not_to_have_attribute("style", before)

    page.get_by_role("link", name="Overview").click()
    expect(page.locator('.tile[data-alarm="medium"]')).to_contain_text("Cross regulator 9")
    assert page.evaluate("document.documentElement.scrollWidth") <= 820
    banner = page.get_by_role("region", name="Alarm banner")
    banner.get_by_role("link", name="Cross regulator 9: level low").click()
    expect(page.get_by_role("main")).to_contain_text("If it is not wide open, have it freed.")
    banner.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_role("main")).to_contain_text("Active, acknowledged")

    page.get_by_role("link", name="Alarms", exact=True).click()
    press(page, "Shelve Cross regulator 9: level low below it")
    page.get_by_label("Reason").fill("crew sent")
    press(page, "Shelve")
    expect(banner).to_contain_text("1 shelved")
    page.get_by_text("Limits of every alarm").click()
    press(page, "Change Gandaf outlet: level high")
    page.get_by_label("Limit, m").fill("382.7")
    press(page, "Save")
    eventually(lambda: live.http.get("/api/state").json()["limits"]["gandaf.high"] == 382.7)
    page.goto(f"{live.url}/#/journal/alarms")
    expect(page.get_by_role("main")).to_contain_text("Shelved for 8 h (crew sent)")


def downloaded(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Export CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_trends_the_water_account_and_the_api_page(live, page):
    live.run_for(120)
    page.goto(f"{live.url}/#/trends")
    page.get_by_label("Tag to add").fill("xr9.opening")
    press(page, "Add")
    label = "Cross regulator 9: opening"
    drawn = eventually(lambda: plotted(page, f"Trend of {label}", label))
    rows = downloaded(page)
    assert [float(row[f"{label} (m)"]) for row in rows] == drawn
    assert rows[61]["Simulated time"] == "Day 1, 01:01"
    page.get_by_role("link", name="Water", exact=True).click()
    expect(page.get_by_role("row", name="Chauki")).to_be_visible()
    assert len(downloaded(page)) == 25

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.get_by_role("link", name="HTTP API").click()
    expect(page.get_by_text("/api/alarms/acknowledge")).to_be_visible()
    assert all(url.startswith((live.url, "data:")) for url in asked)


@pytest.mark.slow
def test_login_markup_a_bad_sensor_and_a_restart(tmp_path, page, edited_site):
    markup = "<img src=x onerror=alert(1)>"
    site = edited_site("Three pools", markup, 'id = "north"', f'id = "north"\nname = "{markup}"')
    write_accounts(tmp_path, {"sara": new_account(Role.OPERATOR, "tail first")})
    with serving(tmp_path, site, "--set", "head.sensor_failed=1") as live:
        page.goto(live.url)
        page.get_by_label("Name").fill("sara")
        page.get_by_label("Password").fill("tail first")
        press(page, "Log in")
        expect(page.locator("h1")).to_have_text(markup)
        expect(shown(page, "head.level")).to_contain_text("BAD")
        assert page.get_by_role("button", name="Pause").count() == 0
        press(page, markup)
        press(page, "Close offtake")
        press(page, "Confirm")
        expect(page.get_by_text("✓ Done")).to_be_visible()
        eventually(lambda: plotted(page, "Long-section", "Water"))
        assert page.locator("img").count() == 0
        page.expected_errors += ["ERR_CONNECTION", "Failed to fetch", "WebSocket"]
    expect(page.get_by_text("No contact with the plant")).to_be_visible()
    expect(shown(page, "head.flow")).to_have_css("text-decoration-line", "line-through")
    with serving(tmp_path, site, "--http-port", live.url.rpartition(":")[2]):
        expect(page.get_by_text("No contact with the plant")).to_be_hidden()
        expect(page.locator(".branches .closed")).to_contain_text(markup)
        sara = read_accounts(tmp_path)["sara"].model_copy(update={"role": Role.ENGINEER})
        write_accounts(tmp_path, {"sara": sara})
        expect(page.get_by_role("button", name="Pause")).to_be_visible()
        # A poll may be on its way as the session ends.
        page.expected_errors += ["401", "log in first"]
        press(page, "Log out")
        expect(page.get_by_label("Password")).to_be_visible()


@pytest.mark.slow
@pytest.mark.parametrize(("site", "name"), [("corning", "Gate 8"), ("phlc-monsoon", "Outfall")])
def test_other_sites_get_their_pages(tmp_path, page, site, name):
    with serving(tmp_path, site) as live:
        page.goto(live.url)
        page.get_by_role("button", name=name).click()
        expect(page.get_by_role("dialog")).to_contain_text("Flow")
        for pool, about in live.http.get("/api/site").json()["pools"].items():
            page.goto(f"{live.url}/#/pool/{pool}")
            expect(page.get_by_role("heading", name=about["name"], exact=True)).to_be_visible()
        page.goto("about:blank")
