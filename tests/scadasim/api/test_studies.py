"""The studies as Python functions give what their commands give."""

import copy
import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import scadasim
from controllers.pid import Pid
from scadasim import InputError, Simulation
from tests.support.tools import scadasim as command

CLOSURE = scadasim.load_scenario("three-pools").with_event("1h", {"north.demand": 0})


@pytest.fixture(scope="module")
def result():
    return scadasim.run(CLOSURE)


def test_the_table_is_that_of_series_csv(result, tmp_path):
    result.save(tmp_path)
    written = pd.read_csv(tmp_path / "series.csv", index_col="time_s")
    pd.testing.assert_frame_equal(result.to_pandas(), written, check_dtype=False, rtol=1e-9)
    assert result.to_pandas(["head.flow"]).attrs["units"] == {"head.flow": "m3/s"}
    with pytest.raises(InputError, match=r"did you mean 'head\.flow'"):
        result.to_pandas("head.flw")


def test_the_plot_shows_the_recorded_values(result, tmp_path):
    figure = result.plot()
    (release,) = figure.axes[1].lines
    assert np.array_equal(release.get_xydata().T, [result.time_s / 3600, result["head.flow"]])
    assert [line.get_label() for line in figure.axes[-1].lines] == ["north", "south", "tail"]
    by_hand = scadasim.load_site("three-pools").changed(name=r"Costs $\x and $y", loops=[])
    scadasim.run(by_hand).plot().savefig(tmp_path / "plot.png")
    assert pyplot.imread(tmp_path / "plot.png").std() > 0
    pyplot.close("all")


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_of_a_simulation_goes_its_own_way(duplicate):
    first = Simulation(CLOSURE, {"head.sensor_noise": 0.01, "head.actuator_lag": 300})
    first.advance(5000)
    second, third = duplicate(first), duplicate(first)
    third.set({"south.demand": 0})
    for simulation in (third, second, first):
        simulation.advance("3h")
    assert second.values() == first.values() != third.values()
    assert (second.balance(), second.journal) == (first.balance(), first.journal)


def test_a_long_result_survives_pickling():
    long = scadasim.run(CLOSURE.changed(duration="5d", record_every="10s"))
    again = pickle.loads(pickle.dumps(long))
    assert again.to_pandas().equals(long.to_pandas())
    assert again.summary == long.summary == copy.deepcopy(long).summary


def test_results_and_errors_come_back_from_a_process_pool(result):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(scadasim.run, CLOSURE).result().summary == result.summary
        with pytest.raises(InputError, match="seed must be a whole number"):
            pool.submit(scadasim.tune, CLOSURE, seed=-1).result()


def test_check_and_identify_agree_with_their_commands(tmp_path):
    scadasim.load_site("three-pools").with_values({"head.max_flow_m3s": 4}).save(
        path := tmp_path / "a.toml"
    )
    findings = json.loads(command("check", path, "--json").stdout)["findings"]
    assert [vars(finding) for finding in scadasim.check(path)] == findings != []
    printed = json.loads(command("identify", "step", "corning", "--json").stdout)
    assert scadasim.identify("corning", duration=6 * 3600) == printed


def test_calibrate_recovers_the_roughness_from_a_dataframe():
    true = scadasim.load_site("three-pools").with_values({"main.manning_n": 0.024})
    states = [scadasim.steady(true, {"tail.demand": flow}) for flow in (1.0, 2.0)]
    columns = ["tail.demand", "upper.level_up", "lower.level_up", "tail.level"]
    fitted = scadasim.calibrate("three-pools", pd.DataFrame(states)[columns])
    assert [reach.after for reach in fitted.reaches] == pytest.approx([0.024] * 3, rel=0.01)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(200) * 60, name="time_s"),
        pd.timedelta_range(0, periods=200, freq="min"),
        pd.date_range("2024-03-31 00:30", periods=200, freq="min", tz="Europe/Madrid"),
    ],
)
def test_identify_finds_the_area_of_a_tank_in_a_dataframe(index):
    inflow = 1.0 + (np.arange(200) >= 50)
    level = 10 + np.cumsum(np.roll(inflow, 5) * (np.arange(200) >= 5) // 2) * 60 / 20_000
    found = scadasim.identify(pd.DataFrame({"level": level, "inflow": inflow}, index), test="log")
    assert found["storage_area_m2"] == pytest.approx(20_000, rel=0.02)


def test_a_sweep_gives_each_case_its_own_copy_of_a_local_law():
    class Halved(Pid):
        def update(self, now):
            return super().update(now._replace(kp=now.kp / 2))

    grid = {"head.kp": np.array([4, 10])}
    table = scadasim.sweep(CLOSURE, grid=grid, laws={"head": Halved()}, workers=2).to_pandas()
    plain = [scadasim.run(CLOSURE, {"head.kp": kp}).summary["loops"]["head"] for kp in (2, 5)]
    assert table["head.iae_m_h"].tolist() == [loop["iae_m_h"] for loop in plain]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scadasim.tune([]), "scenarios should be"),
        (lambda: scadasim.tune(CLOSURE, gain_margin=-1), "^gain_margin must be from 0 to 60"),
        (lambda: scadasim.tune(CLOSURE, loops="hed"), "did you mean 'head'"),
        (lambda: scadasim.sweep(CLOSURE, grid=[1, 2]), "grid should be a dictionary"),
        (lambda: scadasim.sweep(CLOSURE, grid={"head.kp": []}), "gives no value"),
        (lambda: scadasim.sweep(CLOSURE, grid={"head.kp": 1}, workers=0), "^workers must be"),
        (lambda: scadasim.sweep(CLOSURE, grid={"head.kp": 1}, laws={"head": Pid}), "an object"),
        (lambda: scadasim.identify(CLOSURE, hysteresis=1), "no option of the step test"),
        (lambda: scadasim.identify("log.csv"), "use the test 'log'"),
        (lambda: scadasim.calibrate("three-pools", [1]), "a file or a DataFrame"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
