"""The summary figures of a sediment run."""

import math
from dataclasses import asdict
from datetime import timedelta
from typing import Any

import numpy as np

from plant.structures.float_gate import FloatGate
from scadasim.inputs.files.units import DAY_S
from scadasim.offline.sediment.season import Season

VERSION = 1
# Deliveries count as short when an offtake gets less than this share of its demand for this many
# consecutive days. A changeover or a refill disturbs it for fewer days than that.
SHORT_SHARE, SHORT_DAYS = 0.95, 3


def summarise(season: Season) -> dict[str, Any]:
    """The summary of a run, ready to write as JSON."""
    scenario, daily, volume_m3 = season.scenario, season.daily, season.volume_m3
    offtakes = {
        name: {
            "delivered_m3": float(daily[f"{name}.delivered_m3"][-1]),
            "shortfall_m3": float(daily[f"{name}.shortfall_m3"][-1]),
            "short_from_day": _short_from_day(season, name),
        }
        for name in scenario.site.offtakes
    }
    short = [(o["short_from_day"], name) for name, o in offtakes.items() if o["short_from_day"]]
    day, offtake = min(short, default=(None, None))
    short_date = (
        day and scenario.start and (scenario.start + timedelta(days=day - 1)).date().isoformat()
    )
    desilted_m3 = sum(job.volume_m3 for job in season.desilted)
    balance = asdict(season.silt_balance)
    del balance["moved_kg"]
    return {
        "version": VERSION,
        "scenario": scenario.name,
        "site": scenario.site.name,
        "duration_d": scenario.duration_s / DAY_S,
        "deposit_m3": float(volume_m3[-1] - volume_m3[0] + desilted_m3),
        "dredge_m3": float(volume_m3[-1]),
        "peak_m3": max(float(volume_m3.max()), season.peak_before_desilting_m3),
        "desilted_m3": float(desilted_m3),
        "balance_error": season.silt_balance.error,
        "water_balance_error": season.water_balance_error,
        "balance": balance,
        "short_from_day": day,
        "short_from_date": short_date,
        "first_short_offtake": offtake,
        "shortfall_m3": sum(offtake["shortfall_m3"] or 0.0 for offtake in offtakes.values()),
        "pools": _pools(season),
        "loops": {
            loop.id: {
                "first_flow_m3s": float(daily[f"{loop.id}.flow"][0]),
                "final_flow_m3s": float(daily[f"{loop.id}.flow"][-1]),
            }
            for loop in scenario.site.loops
        },
        "gates": {
            gate.id: {"wide_open_from_day": _wide_open_from_day(season, gate)}
            for gate in scenario.site.float_gates.values()
        },
        "offtakes": offtakes,
    }


def _pools(season: Season) -> dict[str, dict[str, float]]:
    depths_m = season.profiles[max(season.profiles)]
    pool_of = np.array([pool for pool, _, _ in season.node_locations])
    return {
        pool: {
            "dredge_m3": float(season.daily[f"{pool}.silt_m3"][-1]),
            "deepest_m": float(max(depths_m[pool_of == pool].max(), 0)),
            "desilted_m3": sum((job.volume_m3 for job in season.desilted if job.pool == pool), 0.0),
            "scour_m3": float(season.daily[f"{pool}.scour_m3"][-1]),
        }
        for pool in season.pools
    }


def _short_from_day(season: Season, offtake: str) -> int | None:
    """The day on which deliveries first become short, or None. The run starts on day 1."""
    delivered, short = (
        np.diff(season.daily[f"{offtake}.{quantity}"])
        for quantity in ("delivered_m3", "shortfall_m3")
    )
    is_short = delivered < SHORT_SHARE * (delivered + short) - 1e-6
    is_short_throughout = np.convolve(is_short, np.ones(SHORT_DAYS))[SHORT_DAYS - 1 :] == SHORT_DAYS
    return int(is_short_throughout.argmax()) + 1 if is_short_throughout.any() else None


def _wide_open_from_day(season: Season, gate: FloatGate) -> int | None:
    is_open = season.daily[f"{gate.id}.opening"] > 0.999 * gate.dimensions.max_opening_m
    return math.ceil(season.days[is_open.argmax()]) if is_open.any() else None
