import json

import numpy as np
import pandas as pd
import pytest

from scadasim import InputError, calibrate, load_site
from tests.support.canal_logs import gated_canal, logged, spoiled
from tests.support.tools import scadasim

TAGS = ["g*.opening", "o*.flow", "o*.level", "g*.level_down"]
MOVES = {"o0.demand": (0.5, 1.5), "o1.demand": (0.5, 1.5)}
ONE_POOL = {"n": (0.02,), "coefficients": (0.6,)}


@pytest.fixture(scope="module")
def day():
    """A day of one pool, whose gate has a meter, and which loses 300 mm a day."""
    truth = gated_canal((0.024,), (0.55,), 300)
    return logged(truth, [*TAGS, "g0.flow"], 1, {"o0.demand": (0.5, 1.5)}, every_h=3)


@pytest.mark.slow
def test_a_week_with_noise_and_gaps_gives_n_the_coefficients_and_an_offset():
    log = logged(gated_canal((0.024, 0.017), (0.52, 0.68), 100), TAGS, 7, MOVES)
    log["o1.level"] += 0.06
    result = calibrate(gated_canal((0.02, 0.02), (0.6, 0.6)), spoiled(log))
    assert [r.manning_n for r in result.site.canals[0].reaches] == pytest.approx(
        [0.024, 0.017], rel=0.05
    )
    fitted = [result.site.structure(gate).discharge_coefficient for gate in ("g0", "g1")]
    assert fitted == pytest.approx([0.52, 0.68], rel=0.05)
    offsets = {p.place: p.after for p in result.parameters if p.key == "offset_m"}
    assert offsets["o1.level"] - offsets["g1.level_down"] == pytest.approx(0.06, abs=0.005)
    # With no meter at the gates, seepage is a small part of a flow that is itself being fitted.
    assert not any(p.is_determined for p in result.parameters if p.key == "seepage_mm_day")
    assert result.held_out.rmse_m < 0.01 < result.before.rmse_m


def test_the_command_takes_other_headings_and_writes_the_site_and_the_report(day, tmp_path):
    gated_canal(**ONE_POOL).save(tmp_path / "site.toml")
    log = day.rename(columns={"o0.level": "LT<b>102"}).assign(battery=12.6)
    log["LT<b>102"] *= 100
    log.to_csv(tmp_path / "log.csv")
    flags = ("--column", "o0.level=LT<b>102:cm", "--out", "fitted.toml", "--json")
    result = json.loads(scadasim("calibrate", "site.toml", "log.csv", *flags, cwd=tmp_path).stdout)
    (reach,) = load_site(tmp_path / "fitted.toml").canals[0].reaches
    assert reach.manning_n == pytest.approx(0.024, rel=0.05)
    (seepage,) = (p for p in result["parameters"] if p["key"] == "seepage_mm_day")
    assert abs(reach.seepage_mm_day - 300) < seepage["error"] < 100
    assert "Not used, 1 column: battery." in result["notes"]
    report = (tmp_path / "out/calibration.html").read_text("utf-8")
    assert report.count('"Fitted model"') == 3
    assert f"After the fit it is {100 * result['after']['rmse_m']:.1f} cm" in report


def test_a_steady_log_cannot_tell_roughness_from_an_offset(day):
    still = pd.DataFrame(np.tile(day.iloc[0], (100, 1)), day.index[:100], day.columns)
    (roughness,) = calibrate(gated_canal(**ONE_POOL), still).reaches
    assert roughness.note.startswith("not determined; acts like offset_m")


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (
            lambda log: log.drop(columns="g0.opening"),
            "no column for g0.opening, which a loop moves",
        ),
        (lambda log: log.drop(columns=["o0.level", "g0.level_down"]), "no column for a level"),
        (lambda log: log.assign(**{"o0.level": 1.5}), r"line 2, column 'o0.level'.*not depths"),
        (lambda log: log.assign(**{"g0.opening": 45}), "outside the range of g0.opening"),
        (lambda log: log[:30], "covers 2.4 h"),
    ],
)
def test_rejections(day, edit, expected):
    with pytest.raises(InputError, match=expected):
        calibrate(gated_canal(**ONE_POOL), edit(day))
