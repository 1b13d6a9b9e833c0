"""A short canal below a motorised gate, which takes 100 s to open by 1 m."""

from scadasim import build_site

RATE_M_S = 0.01


def motor_canal(with_loop=True):
    reach = {"start_m": 0, "end_m": 600, "bed_level_m": 100, "bed_slope": 0.0002}
    reach |= {"manning_n": 0.015, "design_depth_m": 1.2, "freeboard_m": 0.8}
    reach["section"] = {"shape": "trapezoid", "bed_width_m": 3, "side_slope": 1.5}
    gate = {"id": "gate", "type": "sluice", "chainage_m": 0, "width_m": 1.5, "max_opening_m": 1}
    gate |= {"reservoir_level_m": 101.7, "opening_m": 0.5, "travel_time_s": 100}
    farm = {"id": "farm", "type": "pump", "chainage_m": 500, "design_flow_m3s": 0.8}
    tail = {"id": "tail", "type": "weir", "chainage_m": 600, "width_m": 2, "crest_level_m": 100.6}
    loop = {"id": "gate", "measures": "tail.level_up", "setpoint_m": 101.05, "kp": 0.8, "ti_s": 900}
    return build_site(
        name="Motor canal",
        canals=[{"id": "main", "reaches": [reach]}],
        structures=[each | {"canal": "main"} for each in (gate, farm, tail)],
        loops=[loop] * with_loop,
    )
