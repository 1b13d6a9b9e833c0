"""Seeded canals of every size, slope and kind of regulator, sized only roughly."""

from random import Random

from scadasim.inputs.site.site import Site


def random_canal(seed):
    random = Random(seed)
    flow = 10 ** random.uniform(-1, 2)
    depth, start_m, bed = 0.75 * flow**0.38, 0, 500.0
    reaches, structures = [], []

    def add(kind, chainage_m, **fields):
        place = {
            "id": f"s{len(structures)}",
            "type": kind,
            "canal": "main",
            "chainage_m": chainage_m,
        }
        structures.append(place | fields)

    def gate():
        return {
            "width_m": width,
            "max_opening_m": 1.2 * depth,
            "opening_m": random.uniform(0.3, 1) * depth,
        }

    for number in range(count := random.randint(1, 4)):
        length_m, slope = (
            random.choice([100, 400, 2000, 5000]),
            random.choice([0, 1e-4, 3e-4, 2e-3, 0.02]),
        )
        width = depth * random.uniform(1.5, 6)
        trapezoid = {
            "shape": "trapezoid",
            "bed_width_m": width,
            "side_slope": random.choice([0, 1.5]),
        }
        parabola = {"shape": "parabola", "top_width_m": 1.5 * width, "at_depth_m": depth}
        reaches.append(
            {
                "start_m": start_m,
                "end_m": start_m + length_m,
                "bed_level_m": bed,
                "bed_slope": slope,
                "manning_n": random.choice([0.014, 0.025]),
                "section": random.choice([trapezoid, parabola]),
                "design_depth_m": depth,
            }
        )
        if number == 0 and random.random() < 0.5:
            add("sluice", 0, reservoir_level_m=bed + 1.5 * depth, **gate())
        elif number == 0:
            add("inflow", 0, flow_m3s=flow, max_flow_m3s=2 * flow)
        add(random.choice(["gravity", "pump"]), start_m + 0.8 * length_m, design_flow_m3s=flow / 6)
        start_m, bed = start_m + length_m, bed - slope * length_m
        ends = {
            "sluice": gate(),
            "radial": gate(),
            "fall": {},
            "junction": {},
            "weir": {"crest_level_m": bed + 0.4 * depth, "width_m": width},
        }
        kind = random.choice([*ends, *[None] * 2 * (number < count - 1)])
        if kind:
            add(kind, start_m, **ends[kind])
        bed -= random.choice([0, 0.1, 1]) * depth
    return Site.model_validate(
        {"canals": [{"id": "main", "reaches": reaches}], "structures": structures}
    )
