import json

import numpy as np
import pytest

from scadasim import InputError, steady
from scadasim.inputs.site.site import load_site
from scadasim.offline.calibration.calibrate import calibrate
from tests.support.tools import scadasim

GAUGES = ["upper.level_up", "lower.level_up"]


@pytest.fixture
def gaugings(edited_site, write):
    """Levels, read to the millimetre, of a canal whose first two reaches differ from the file's."""
    truth = edited_site(
        "manning_n = 0.02\n", "manning_n = 0.024\n", "manning_n = 0.02\n", "manning_n = 0.017\n"
    )
    rows = [f"name,tail.demand,{','.join(GAUGES)}"]
    for demand in (2.0, 1.0):
        values = steady(truth, {"tail.demand": demand})
        rows.append(f"a day,{demand},{','.join(f'{values[tag]:.3f}' for tag in GAUGES)}")
    return write("gauged.csv", "\n".join(rows))


def test_roughness_is_recovered_and_the_site_written(gaugings, tmp_path):
    done = scadasim(
        "calibrate", "three-pools", gaugings, "--out", tmp_path / "fitted.toml", "--json"
    )
    result = json.loads(done.stdout)
    fitted = [reach.manning_n for reach in load_site(tmp_path / "fitted.toml").canals[0].reaches]
    assert fitted == pytest.approx([0.024, 0.017, 0.02], abs=1e-4)
    assert [reach["note"] for reach in result["reaches"]] == ["", "", "not seen by the gauges"]
    assert result["after"]["max_error_m"] < 0.001 < result["before"]["max_error_m"]


def test_the_measures_of_fit(gaugings):
    gauged = np.loadtxt(gaugings, delimiter=",", skiprows=1, usecols=(2, 3))
    states = [steady("three-pools", {"tail.demand": demand}) for demand in (2, 1)]
    errors = np.array([[state[tag] for tag in GAUGES] for state in states]) - gauged
    depths = gauged - [99.4, 98.7]
    result = calibrate(load_site("three-pools"), gaugings, 0.018, 0.06)
    assert result.before.max_error_m == pytest.approx(np.abs(errors).max())
    assert result.before.rmse_m == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert result.before.bias_m == pytest.approx(errors.mean())
    assert result.before.efficiency == pytest.approx(
        1 - (errors**2).sum() / ((depths - depths.mean()) ** 2).sum()
    )
    assert (result.reaches[1].after, result.reaches[1].note) == (0.018, "at its limit")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("upper.level_up\n1.8", "line 2, column 'upper.level_up': .* levels, not depths"),
        ("upper.level_up,uper.level_down\n101,100", "did you mean 'upper.level_down'"),
        ("upper.level_up,upper.flow\n101,3", "neither a level"),
        ("tail.demand\n1", "no gauged level"),
        ("head.level\n101.5", "no gauged level depends on roughness"),
    ],
)
def test_refusals(write, table, expected):
    with pytest.raises(InputError, match=expected):
        calibrate(load_site("three-pools"), write("g.csv", table), 0.01, 0.06)


def test_dated_gaugings_with_a_column_of_places_are_no_log(write):
    text = "date,location,upper.level_up\n2024-05-01,Left bank,101.25\n2024-06-01,Bridge,101.25"
    assert calibrate("three-pools", write("g.csv", text)).after.rmse_m < 0.001


def test_hourly_rows_that_cannot_be_replayed_are_fitted_as_gaugings(write):
    rows = "".join(f"2024-05-01 {hour:02}:00,101.25\n" for hour in range(20))
    result = calibrate("three-pools", write("g.csv", f"date,upper.level_up\n{rows}"))
    assert result.after.rmse_m < 0.001
    assert "fitted as a steady state" in result.notes[0]
