import json

import numpy as np
import pytest
from playwright.sync_api import expect

from scadasim import InputError, run
from scadasim.offline.runs.recording import Recording

SCENARIO = """site = "site.toml"
description = "</script><img src=x onerror=alert(1)>"
duration = "30h 5min"
events = [{ at = "1h", set = { "head.auto" = 0, "head.manual_flow" = 3 } }]
"""


@pytest.fixture
def result(write, edited_site):
    edited_site("Three pools", "<b>Bold</b>", 'id = "upper"', 'id = "upper"\nname = "</script>"')
    return run(write("s.toml", SCENARIO))


def test_a_recording_larger_than_its_memory_reads_back():
    rows = np.arange(5000.0 * 1000).reshape(5000, 1000)
    recording = Recording([str(column) for column in range(1000)])
    for row in rows[:4321]:
        recording.extend(row[None])
    assert (recording.column("77") == rows[:4321, 77]).all()
    assert (np.vstack(list(recording.blocks())) == rows[:4321]).all()


def test_the_files_of_a_run(result, tmp_path):
    result.save(tmp_path / "out")
    series = np.genfromtxt(tmp_path / "out/series.csv", delimiter=",", names=True, deletechars="")
    assert series.dtype.names == ("time_s", *result.tags)
    assert series["time_s"][[0, 1, -2, -1]].tolist() == [0, 600, 108_000, 108_300]
    assert series["head.level"] == pytest.approx(result["head.level"], abs=1e-6)
    assert json.loads((tmp_path / "out/summary.json").read_text()) == result.summary


def test_the_accounts_agree_with_the_series(result):
    summary = result.summary
    inflow_m3 = np.trapezoid(result["head.flow"], result.time_s)
    assert summary["balance"]["inflow_m3"] == pytest.approx(inflow_m3, rel=2e-3)
    short_m3 = np.trapezoid(result["tail.demand"] - result["tail.flow"], result.time_s)
    assert summary["offtakes"]["tail"]["shortfall_m3"] == pytest.approx(short_m3, rel=0.01)
    assert short_m3 > 1000
    assert summary["balance_error"] < 1e-6


def test_a_failed_save_keeps_the_old_files(result, tmp_path):
    (tmp_path / "series.csv").write_text("old")
    (tmp_path / "report.html").mkdir()
    with pytest.raises(InputError, match=r"report\.html"):
        result.save(tmp_path)
    assert (tmp_path / "series.csv").read_text() == "old"


def test_the_report_draws_by_itself_and_keeps_names_as_text(result, tmp_path, page):
    result.save(tmp_path)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(8)
    expect(page.locator("h1")).to_have_text("s: <b>Bold</b>")
    expect(page.get_by_text("Water balance")).to_be_visible()
    assert page.locator("img").count() == 0
    assert [url for url in requests if url.startswith("http")] == []
