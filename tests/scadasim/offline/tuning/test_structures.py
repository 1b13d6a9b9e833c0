"""What `tune` chooses beyond Kp and Ti, and its margins against python-control."""

import control
import numpy as np
import pytest

import scadasim
from scadasim.offline.tuning.linear import linearise
from scadasim.offline.tuning.trial import try_gains

SMALL = scadasim.load_scenario("three-pools")


def grows(scenario, gains):
    """Whether a small knock has grown, and still swings after three days."""
    canal = scadasim.Simulation(scenario, gains)
    canal.set({"head.setpoint": canal["head.setpoint"] + 0.002})
    column = [list(canal.tags).index("head.command")]
    commands = np.vstack([rows.copy() for rows in canal.record(range(0, 4 * 86_400, 600), column)])
    return np.ptp(commands[-100:]) > 0.1


@pytest.mark.parametrize("fault", [{"head.link_delay": 1500}, {"head.actuator_lag": 1500}])
def test_the_gain_margin_allows_for_link_delay_and_actuator_lag(fault):
    gains = {"head": (3.0, 20_000.0)}
    sound, faulty = (
        linearise("", s, ["head"]) for s in (SMALL, scadasim.load_scenario(SMALL, fault))
    )
    assert faulty.margins(gains).phase_margin_deg < sound.margins(gains).phase_margin_deg - 5
    if "head.link_delay" in fault:
        limit = 3.0 * 10 ** (faulty.margins(gains).gain_margin_db / 20)
        found = [
            grows(SMALL, fault | {"head.kp": f * limit, "head.ti": 20_000}) for f in (0.9, 1.1)
        ]
        assert found == [False, True]


@pytest.mark.slow
def test_from_no_gains_to_a_structure_whose_margins_python_control_confirms(tmp_path):
    loop = SMALL.site.loops[0].model_dump(exclude={"kp", "ti_s"}) | {"sample_time_s": 240}
    site = SMALL.site.changed(loops=[loop])
    tuned = scadasim.tune(site)
    plain, structured = (tuned.summary["compared"][name] for name in ("tuned", "structured"))
    assert (tuned.summary["recommended"], structured["breaches"]) == ("structured", [])
    assert structured["reversals_per_day"] <= 100 < plain["reversals_per_day"]
    assert tuned.gains["head.feedforward_gain"] > 0.5
    assert tuned.pi_gains["head.feedforward_gain"] == 0
    case = next(iter(plain["cases"]))
    assert structured["cases"][case]["peak_error_m"] < 0.5 * plain["cases"][case]["peak_error_m"]

    for name, model in tuned.to_control().items():
        z = control.tf([1, 0], [1], 240)
        pi = tuned.kp * (1 + 240 / tuned.ti * z / (z - 1))
        response = model.frdata[0, 0] * pi(np.exp(240j * model.omega))
        factors, phases, *_ = control.stability_margins(
            control.frd(response, model.omega, smooth=True), returnall=True
        )
        factors = [*factors, -1 / response[-1].real]
        assert plain["points"][name]["gain_margin_db"] == pytest.approx(
            20 * np.log10(min(f for f in factors if f > 1)), abs=0.3
        )
        assert plain["points"][name]["phase_margin_deg"] == pytest.approx(
            np.abs(phases).min(), abs=1
        )

    plc = plain["loops"]["head"]["plc"]
    one_percent_m, span = np.ptp(plc["level_span_m"]) / 100, np.ptp(plc["output_span"])
    assert plc["gain_percent_per_percent"] == pytest.approx(100 * tuned.kp * one_percent_m / span)
    assert plc["ti_min"] == tuned.ti / 60
    assert {"gains.toml", "gains-pi.toml"} <= {*tuned.save(tmp_path)}


def test_swing_growth_is_from_each_loop_to_the_one_that_makes_up_its_flow():
    change = scadasim.load_scenario("corning-change")
    gains = {loop.id: (loop.kp, loop.ti_s) for loop in change.site.loops}
    (trial,) = try_gains(change, [gains])
    overshoots = trial.flows_m3s.max(axis=0) - trial.flows_m3s[-1]
    assert trial.swing_growth == pytest.approx((overshoots[:-1] - overshoots[1:]).max(), rel=0.02)
    assert trial.swing_growth > 0.05
