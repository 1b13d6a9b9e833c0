"""Draws the figures of the manual from the simulator. `make pictures` saves them.

Screenshots are taken while the tests run the manual's commands: see tests/support/manual.py.
"""

import numpy as np
from matplotlib import pyplot
from matplotlib.patches import Circle, Wedge
from matplotlib.transforms import Affine2D

import scadasim

WATER, EARTH, STEEL, DEEP = "#a9d3ee", "#b79f7f", "#444b52", "#1f6fae"


def float_gate():
    """A sketch, not to scale. The axis is at the origin, and the water flows to the right."""
    figure, panels = pyplot.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
    cases = (("Little demand: nearly shut", -0.02, 3), ("Full demand: wide open", -0.25, 20))
    for axes, (title, level, angle) in zip(panels, cases, strict=True):
        turned = Affine2D().rotate_deg(-angle) + axes.transData
        axes.fill_between([-3, -1.5], -1, 0.35, color=WATER, linewidth=0)
        axes.fill_between([-1.6, 2.6], -1, level, color=WATER, linewidth=0)
        axes.fill_between([-3, 2.6], -1.25, -1, color=EARTH, linewidth=0)
        axes.add_patch(Wedge((0, 0), 1.6, 162, 218.7, width=0.1, color=STEEL, transform=turned))
        axes.add_patch(Wedge((0, 0), 1.05, -22, 0, width=0.45, color="#e08a1e", transform=turned))
        for x, y in ((-1.5, 0.3), (-1.3, -0.85), (0.65, -0.05)):
            axes.plot([0, x], [0, y], color=STEEL, transform=turned)
        axes.add_patch(Circle((0, 0), 0.06, color="black", zorder=5))
        axes.plot([0, 2.6], [0, 0], ":", color="black", linewidth=1)
        axes.text(0, 0.13, "axis", ha="center")
        axes.text(0.85, 0.13, "float", ha="center", color="#a35f08")
        axes.text(-1.65, 0.6, "leaf", ha="right")
        axes.arrow(-2.7, -0.75, 0.2 + angle / 25, 0, width=0.04, color=DEEP)
        axes.set(title=title, xlim=(-3, 2.6), ylim=(-1.25, 1.15), aspect="equal")
        axes.axis("off")
    panels[1].annotate(
        "", (1.5, -0.25), (1.5, 0), arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0}
    )
    panels[1].text(1.6, -0.18, "decrement")
    return figure


def wedge_storage():
    full = scadasim.Simulation("three-pools")
    low = scadasim.Simulation(
        "three-pools", {"north.demand": 0, "south.demand": 0, "tail.demand": 0.2}
    )
    km = np.array([station.chainage_m for station in full.plant.layout.stations]) / 1000
    nodes = full.plant.read_nodes()
    figure, axes = pyplot.subplots(figsize=(10, 3.8), layout="constrained")
    axes.fill_between(km, 97.8, nodes.bed_m, color=EARTH, label="Bed")
    axes.fill_between(km, nodes.bed_m, full.plant.levels_m, color=WATER, label="Water at full flow")
    wedge = {
        "color": DEEP,
        "alpha": 0.75,
        "label": "Wedge storage, which fills when the flow stops",
    }
    axes.fill_between(km, full.plant.levels_m, low.plant.levels_m, **wedge)
    axes.plot(km, nodes.bank_m, color=STEEL, linewidth=1, label="Bank")
    for name, label in (("head", "Valve"), ("upper", "Float gate"), ("lower", "Float gate")):
        x = full.site.structure(name).chainage_m / 1000
        axes.annotate(f" {label}", (x, 102.35))
        axes.plot([x, x], [np.interp(x, km, nodes.bed_m), 102.3], color="black", linewidth=2)
    axes.set(xlabel="Distance from the head, km", ylabel="Level, m", ylim=(97.8, 102.8))
    axes.margins(x=0.005)
    axes.legend(loc="lower left", ncols=2)
    return figure


def refusal():
    scenario = scadasim.build_scenario("three-pools", "Refusal", duration="8h", record_every="2min")
    result = scadasim.run(scenario.with_event("1h", {"tail.demand": 1}))
    figure, axes = pyplot.subplots(figsize=(10, 3.6), layout="constrained")
    names = {
        "tail": "1. The tail offtake",
        "lower": "2. The lower gate",
        "upper": "3. The upper gate",
        "head": "4. The valve at the head",
    }
    for name, label in names.items():
        flow = result[f"{name}.flow"]
        axes.plot(result.time_s / 3600, flow - flow[0], label=label)
    axes.set(xlabel="Time, h", ylabel="Change of flow, m3/s", xlim=(0, 8))
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


FIGURES = {"float-gate.png": float_gate, "wedge-storage.png": wedge_storage, "refusal.png": refusal}
