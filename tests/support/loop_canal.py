"""Seeded canals of one to three pools, each with a loop: 50 l/s to 100 m3/s, 200 m to 10 km."""

import math
from random import Random

from scadasim.inputs.site.site import Site

# Where a loop reads its level: at the far end of the pool that it feeds, at the near end, or above.
CONTROLS = ("distant", "local", "upstream")


def _log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def loop_canal(seed):
    """Its gains are only of the right order. Every pool ends in a pump."""
    random = Random(seed)
    control, count = random.choice(CONTROLS), random.randint(1, 3)
    flow = _log_uniform(random, 0.05, 100)
    depth = random.uniform(0.7, 1.1) * flow**0.36
    side, manning_n = random.choice([0, 1, 1.5]), random.choice([0.013, 0.016, 0.022])
    width = depth * random.uniform(2.5, 4.5) - side * depth
    area, top = depth * (width + side * depth), width + 2 * side * depth
    radius, speed = area / (width + 2 * depth * math.hypot(1, side)), math.sqrt(9.81 * area / top)
    # From a pool that is nearly level to one that mostly runs at two thirds of its depth.
    slope = (manning_n * flow / area) ** 2 / radius ** (4 / 3) * random.uniform(0.7, 3)
    usual_m = _log_uniform(random, 200, 10_000)
    lengths = [
        round(min(max(usual_m * random.uniform(0.6, 1.6), 200), 10_000)) for _ in range(count)
    ]
    crossing_s = max(lengths) / speed
    sample_s = random.choice(
        [s for s in (10, 30, 60, 120, 300, 600) if crossing_s / 30 <= s <= 2 * crossing_s]
    )

    reaches, structures, loops = [], [], []

    def add(name, kind, chainage_m, **fields):
        place = {"id": name, "type": kind, "canal": "main", "chainage_m": chainage_m}
        structures.append(place | fields)

    def add_loop(name, measures, setpoint_m, length_m, flow_per_output):
        lag_s = length_m / speed + sample_s
        kp = 0.2 * top * min(length_m, depth / slope) / lag_s / flow_per_output
        loop = {"id": name, "measures": measures, "setpoint_m": setpoint_m, "kp": kp}
        loops.append(loop | {"ti_s": round(8 * lag_s), "sample_time_s": sample_s})

    def travel():
        return {"travel_time_s": random.choice([60, 300, 600])}

    start_m, bed = 0, 500.0
    gate_flow = 0.6 * width * math.sqrt(2 * 9.81 * 0.5 * depth)
    for number, length_m in enumerate(lengths):
        end_m, end_bed = start_m + length_m, bed - slope * length_m
        reaches.append(
            {
                "start_m": start_m,
                "end_m": end_m,
                "bed_level_m": bed,
                "bed_slope": slope,
                "manning_n": manning_n,
                "section": {"shape": "trapezoid", "bed_width_m": width, "side_slope": side},
                "design_depth_m": depth,
                "freeboard_m": 2 * depth,
            }
        )
        is_last = number == count - 1
        share = 0.6 if is_last and control != "upstream" else 0.15
        add(
            f"pump{number}",
            "pump",
            end_m,
            design_flow_m3s=share * flow,
            design_head_m=depth / 5,
            **travel(),
        )
        name = f"gate{number}"
        gate = {"width_m": width, "max_opening_m": depth, **travel()}
        if control == "upstream":
            if number == 0:
                add("head", "inflow", 0, flow_m3s=flow, max_flow_m3s=2 * flow)
            if random.random() < 0.5:
                add(name, "sluice", end_m, **gate)
            else:
                add(name, "overshot", end_m, width_m=top, max_height_m=depth, **travel())
            add_loop(name, f"{name}.level_up", end_bed + depth, length_m, gate_flow)
        else:
            if number == 0:
                add(name, "valve", 0, max_flow_m3s=2 * flow, **travel())
            else:
                add(name, "sluice", start_m, discharge_coefficient=0.6, **gate)
            if control == "distant":
                held = (f"pump{number}.level", end_bed + depth)
            else:
                held = (f"{name}.level_down" if number else f"{name}.level", bed + depth)
            add_loop(name, *held, length_m, gate_flow if number else 1)
        start_m, bed = end_m, end_bed - 0.4 * depth
    add("staff", "gauge", 0)
    canals = [{"id": "main", "reaches": reaches}]
    return Site.model_validate({"canals": canals, "structures": structures, "loops": loops})
