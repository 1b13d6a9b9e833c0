"""`scadasim import`, and the steps that follow it."""

import json
import re

import pytest

from scadasim import load_site, steady
from tests.support.tools import scadasim


@pytest.fixture
def survey(tmp_path):
    assert scadasim("import", "--template", "--out", tmp_path / "survey.csv").returncode == 0
    return tmp_path / "survey.csv"


def test_the_template_gives_a_site_that_check_accepts(survey, tmp_path, page):
    done = scadasim("import", "survey.csv", "--out", "new/mine.toml", "--json", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert [finding["kind"] for finding in result["findings"]] == ["no_gains"]
    assert "free fall" in result["assumed"][0]
    assert "read 'Bed level (m)' in m" in done.stderr
    assert scadasim("check", result["site"], cwd=tmp_path).returncode == 0
    page.goto((tmp_path / result["long_section"]).as_uri())
    page.wait_for_selector("#plot-0 .scatterlayer path", state="attached")
    assert "free fall" in page.inner_text("body")


def test_nothing_is_overwritten(survey, tmp_path):
    before = survey.read_bytes()
    (tmp_path / "link.toml").hardlink_to(survey)
    for words in (
        ["survey.csv", "--out", "./survey.csv"],
        ["survey.csv", "--out", "link.toml"],
        ["--template", "--out", "survey.csv"],
    ):
        assert scadasim("import", *words, cwd=tmp_path).returncode == 2
    assert survey.read_bytes() == before
    (tmp_path / "survey.toml").write_text("# edited by hand")
    assert "is kept as" in scadasim("import", "survey.csv", cwd=tmp_path).stderr
    assert scadasim("import", "survey.csv", cwd=tmp_path).returncode == 0
    assert (tmp_path / "survey.toml.bak").read_text() == "# edited by hand"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give a FILE"),
        (["none.csv"], "there is no such file"),
        (["none.csv", "--units", "yards"], "--units must be m or ft"),
        (["none.csv", "--flow", "-1"], "--flow must be from"),
        (["a.inp", "b.csv"], "one model at a time"),
    ],
)
def test_bad_arguments(words, message, tmp_path):
    done = scadasim("import", *words, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr


def test_the_suggested_loop_holds_the_level_that_the_gate_had(survey, tmp_path):
    survey.write_text(survey.read_text().replace("100.95", ""))
    scadasim("import", "survey.csv", cwd=tmp_path)
    site = tmp_path / "survey.toml"
    by_hand = steady(site)
    head, suggestion = site.read_text().rsplit("\n##", 1)
    site.write_text(head + re.sub("(?m)^#", "", f"\n##{suggestion}"))
    assert load_site(site).loops[0].kp == 0
    assert steady(site)["check_1.opening"] == pytest.approx(by_hand["check_1.opening"], abs=1e-3)


@pytest.mark.slow
def test_a_loop_with_no_gains_can_be_tuned(survey, tmp_path):
    scadasim("import", "survey.csv", cwd=tmp_path)
    quick = ("--set", "check_1.sample_time=300", "--workers", "1")
    done = scadasim("tune", "survey.toml", *quick, "--json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["kp"] > 0
