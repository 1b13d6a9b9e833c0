"""Logs of simulated canals, with the faults of real ones, for identify and calibrate."""

from pathlib import Path

import numpy as np
import pandas as pd

import scadasim

SUPPORT = Path(__file__).parent


def reach(start_m, end_m, bed_level_m, slope=0.0002, width_m=4, depth_m=1.5, **keys):
    section = {"shape": "trapezoid", "bed_width_m": width_m, "side_slope": 1.5}
    sizes = {"bed_level_m": bed_level_m, "bed_slope": slope, "design_depth_m": depth_m}
    return (
        {"start_m": start_m, "end_m": end_m, "section": section, "manning_n": 0.02} | sizes | keys
    )


def canal(reaches, structures, loops=()):
    """Each structure is its id, its type, its chainage and its other keys."""
    placed = [
        {"id": name, "type": kind, "canal": "main", "chainage_m": at_m} | keys
        for name, kind, at_m, keys in structures
    ]
    canals = [{"id": "main", "reaches": reaches}]
    return scadasim.build_site(name="Test", canals=canals, structures=placed, loops=list(loops))


def logged(site, tags, days, moves, every_h=5, seed=0):
    """A run by `time_s`, in which each tag of `moves` jumps at random within its range."""
    random = np.random.default_rng(seed)
    events = [
        {"at": 60 * int(minute + random.integers(60)), "set": {tag: random.uniform(*limits)}}
        for minute in range(120, int(days * 1440) - 60, 60 * every_h)
        for tag, limits in moves.items()
        if random.random() < 0.7
    ]
    scenario = scadasim.build_scenario(
        site, duration=int(days * 86_400), record_every=300, events=events
    )
    return scadasim.run(scenario).to_pandas(*tags)


def spoiled(log, seed=0, gaps=3):
    """With noise of 3 mm on levels, 2 mm on openings and 1% on flows; blanks, zeros and gaps."""
    random, log = np.random.default_rng(seed), log.copy()
    for name in log:
        noise = 0.01 * log[name].mean() if "flow" in name else 0.002 if "opening" in name else 0.003
        values = log[name].to_numpy() + random.normal(0, noise, len(log))
        values[random.random(len(log)) < 0.02] = np.nan
        values[random.integers(len(log) - 3) + np.arange(random.integers(1, 4))] = 0
        log[name] = values
    lost = [
        row
        for start in random.integers(len(log) - 36, size=gaps)
        for row in range(start, start + 36)
    ]
    return pd.DataFrame(log.drop(log.index[lost]))


def gated_canal(n=(0.02, 0.02, 0.02), coefficients=(0.6, 0.6, 0.6), seepage_mm_day=0):
    """Three pools below a reservoir, each fed by a gate that holds the level at its far end."""
    reaches = [
        reach(
            3000 * pool,
            3000 * pool + 3000,
            100 - 0.9 * pool,
            manning_n=value,
            seepage_mm_day=seepage_mm_day,
        )
        for pool, value in enumerate(n)
    ]
    structures, loops = [], []
    for pool, coefficient in enumerate(coefficients):
        gate = {"width_m": 3, "max_opening_m": 1.6, "discharge_coefficient": coefficient}
        gate |= {} if pool else {"reservoir_level_m": 102.2}
        structures += [
            (f"g{pool}", "sluice", 3000 * pool, gate),
            (f"o{pool}", "pump", 3000 * pool + 3000, {"design_flow_m3s": 1.5, "demand_m3s": 1}),
        ]
        gains = {"kp": 0.5, "ti_s": 12_000, "sample_time_s": 300}
        loops.append(
            {"id": f"g{pool}", "measures": f"o{pool}.level", "setpoint_m": 101 - 0.9 * pool} | gains
        )
    return canal(reaches, structures, loops)
