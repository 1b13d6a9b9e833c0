import numpy as np
import pandas as pd
import pytest

from scadasim import InputError, identify, load_site
from tests.support.canal_logs import SUPPORT, gated_canal, logged, spoiled

TIMES_S = pd.Index(np.arange(400) * 300, name="time_s")


@pytest.fixture(scope="module")
def controlled():
    """Four days of a pool under PI control: about 35,000 m2, and 500 to 700 s."""
    return pd.read_csv(SUPPORT / "identify-log.csv", index_col="time_s")


def tank(inflow, outflow=5.0, area_m2=20_000, delay_s=900):
    net = np.interp(TIMES_S - delay_s, TIMES_S, inflow) - outflow
    level = 100 + (np.cumsum(net) - net / 2) * 300 / area_m2
    return pd.DataFrame({"level": level, "inflow": inflow, "outflow": outflow}, TIMES_S)


def steps(seed=0):
    return 5 + 0.2 * np.repeat(np.random.default_rng(seed).permutation(np.linspace(-1, 1, 20)), 20)


def test_a_meter_that_reads_high_and_dropouts_are_named_and_do_no_harm(controlled):
    log = controlled.copy()
    log["inflow_m3s"] *= 1.05
    log.iloc[500, 0], log.iloc[700:712, 1] = 0, 0
    found = identify(log, test="log", outflow="outflow")
    assert found["storage_area_m2"] == pytest.approx(35_000, rel=0.05)
    assert 500 < found["delay_s"] < 700
    assert found["outflow_factor"] == pytest.approx(1.05, abs=0.005)
    notes = " ".join(found["notes"])
    assert "1 reading of 'level_m'" in notes
    assert "12 readings of 'inflow_m3s'" in notes
    assert "One meter is off" in notes


def test_noisy_meters_widen_the_errors_but_do_not_bias_the_area(controlled):
    found = identify(spoiled(controlled, gaps=1), test="log", outflow="outflow")
    assert abs(found["storage_area_m2"] - 35_000) < found["storage_area_error_m2"] < 9000
    assert abs(found["delay_s"] - 600) < found["delay_error_s"]


def test_a_noisy_log_of_a_pool_that_ends_in_a_metered_weir():
    """The step test finds 41,000 m2 and 740 s in this pool."""
    site = load_site(SUPPORT / "identify-weir-pool.toml").changed(loops=[])
    tags = ["head.flow", "check.flow", "check.level_up"]
    log = logged(site.with_values({"head.flow_m3s": 3}), tags, 2, {"head.command": (2.5, 3.5)}, 3)
    columns = dict(zip(("inflow", "outflow", "level"), tags, strict=True))
    found = identify(spoiled(log, gaps=1), test="log", **columns)
    assert found["storage_area_m2"] == pytest.approx(41_000, rel=0.1)
    assert abs(found["delay_s"] - 740) < found["delay_error_s"]


@pytest.mark.parametrize("flow", [None, 5])
def test_a_gate_without_a_meter_gives_gains_in_opening_and_with_a_flow_the_area(flow):
    log = tank(steps())
    head_m = 0.3 + 0.05 * np.sin(TIMES_S / 9000)
    log = log.assign(gate=log.pop("inflow") / np.sqrt(head_m / 0.3) / 10, up=101 + head_m, down=101)
    found = identify(log, test="log", opening="gate", headwater="up", tailwater="down", flow=flow)
    assert found["storage_area_m2"] == (flow and pytest.approx(20_000, rel=0.02))
    assert found["rise_m_s_per_m"] == pytest.approx(10 / 20_000, rel=0.02)
    assert found["kp_unit"] == "m per m"
    delay_s = 900 + found["delay_error_s"] + 30
    assert found["rules"][0]["kp"] == pytest.approx(2000 / (2 * delay_s), rel=0.05)


def test_a_pump_that_really_stops_is_not_taken_for_a_dropout():
    found = identify(tank(np.arange(400) // 25 % 2.0, 0.5), test="log")
    assert found["storage_area_m2"] == pytest.approx(20_000, rel=0.01)
    assert found["notes"] == []


def test_a_log_that_shows_only_the_controller_is_refused():
    """A daily demand makes level and inflow two sine waves, which any long delay would fit."""
    level, inflow, rows = 100.0, 5.0, []
    for time_s in TIMES_S:
        rise = (inflow - 5 - 0.5 * np.sin(2 * np.pi * time_s / 43_200)) * 300 / 20_000
        level, inflow = level + rise, inflow - 5 * (rise + (level + rise - 100) * 300 / 8000)
        rows.append((level, inflow))
    with pytest.raises(InputError, match=r"shows the controller.* give the outflow"):
        identify(pd.DataFrame(rows, TIMES_S, ["level", "inflow"]), test="log")


def test_a_model_that_fails_on_the_data_that_it_did_not_fit_is_refused():
    log = tank(steps())
    log.iloc[310:, 0] = 2 * log.iloc[310, 0] - log.iloc[310:, 0]
    with pytest.raises(InputError, match=r"of the data that it was not|does not follow"):
        identify(log, test="log")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"flow": 5}, "give its opening"),
        ({"opening": "a", "inflow": "b"}, "only one of them"),
        ({"opening": "a", "tailwater": "b"}, "needs the headwater"),
    ],
)
def test_options_that_do_not_go_together(options, expected):
    with pytest.raises(InputError, match=expected):
        identify(tank(steps()), test="log", **options)


@pytest.mark.slow
def test_a_controller_is_not_taken_for_a_long_delay_and_a_large_area():
    """The step test finds 21,300 m2 and 850 s in the first pool, and 913 s in the last."""
    moves = {f"o{pool}.demand": (0.5, 1.4) for pool in range(3)}
    log = logged(gated_canal(), ["g*.flow", "o*.flow", "o*.level"], 4, moves, seed=1)
    log["out.flow"] = log["o0.flow"] + log["g1.flow"]
    first = identify(log, test="log", level="o0.level", inflow="g0.flow", outflow="out.flow")
    assert abs(first["storage_area_m2"] - 21_300) < first["storage_area_error_m2"] < 4000
    last = identify(log, test="log", level="o2.level", inflow="g2.flow", outflow="o2.flow")
    assert abs(last["delay_s"] - 913) < last["delay_error_s"]
