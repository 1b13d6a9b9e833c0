import pytest
from scipy.optimize import brentq

from scadasim import steady
from scadasim.inputs.site.site import Site


def canal(tail, cell_length_m=400):
    reach = {"start_m": 0, "end_m": 4000, "bed_level_m": 100, "bed_slope": 5e-4, "manning_n": 0.02}
    reach |= {
        "section": {"shape": "trapezoid", "bed_width_m": 3, "side_slope": 1.5},
        "design_depth_m": 1.5,
    }
    structures = [
        {"id": "head", "type": "inflow", "chainage_m": 0, "flow_m3s": 2, "max_flow_m3s": 2},
        {"id": "staff", "type": "gauge", "chainage_m": 3600},
        {"id": "end", "type": tail, "chainage_m": 4000},
    ]
    return Site.model_validate(
        {
            "canals": [{"id": "main", "reaches": [reach]}],
            "structures": [structure | {"canal": "main"} for structure in structures],
            "solver": {"cell_length_m": cell_length_m},
        }
    )


def test_an_open_end_runs_at_critical_depth():
    critical_m = brentq(lambda h: 2**2 * (3 + 3 * h) - 9.81 * (h * (3 + 1.5 * h)) ** 3, 0.1, 1)
    assert steady(canal("junction"))["end.level_up"] - 98 == pytest.approx(critical_m, abs=1e-4)


@pytest.mark.parametrize("tail", ["fall", "junction"])
def test_the_default_mesh_follows_the_drawdown(tail):
    assert steady(canal(tail))["staff.level"] == pytest.approx(
        steady(canal(tail, 5))["staff.level"], abs=0.005
    )
