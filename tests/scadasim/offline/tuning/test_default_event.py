from scadasim import Simulation, load_scenario
from scadasim.offline.tuning.problem import _with_an_event
from tests.support.canal_logs import canal, reach


def test_a_canal_without_offtakes_is_tuned_on_a_fall_of_its_supply():
    structures = [
        ("head", "valve", 0, {"flow_m3s": 3, "max_flow_m3s": 5}),
        ("check", "sluice", 1000, {"width_m": 3, "max_opening_m": 1.5}),
    ]
    loop = {"id": "check", "measures": "check.level_up", "setpoint_m": 101.2}
    scenario = load_scenario(canal([reach(0, 1000, 100)], structures, [loop]))
    (event,) = _with_an_event(scenario, Simulation(scenario)).events
    assert event.values == {"head.command": 0.8 * 3}
