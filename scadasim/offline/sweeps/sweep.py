"""A grid or a Monte Carlo study, as one table."""

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, TextIO

import numpy as np

from scadasim.engine.user_laws import load_laws
from scadasim.errors import InputError, error_context, shorten
from scadasim.inputs.files.units import parse_quantity
from scadasim.inputs.formats.scenario import Scenario
from scadasim.offline.runs.runner import run
from scadasim.offline.sweeps.parameters import parameter_unit, varied
from scadasim.offline.sweeps.workers import Failure, Workers

MAX_CASES = 100_000
_DRAW = re.compile(r"(uniform|loguniform|normal)\(([^,]+),([^,]+)\)")

SweepRow = dict[str, Any]


def plan_cases(
    scenario: Scenario, grids: Mapping[str, str], draws: Mapping[str, str], count: int, seed: int
) -> list[dict[str, float]]:
    """Every point of the grid, each with the same `count` random draws."""
    if not grids and not draws:
        raise InputError("give at least one --grid or --random")
    if both := grids.keys() & draws.keys():
        raise InputError(f"{both.pop()} is given to both --grid and --random")
    random, count = np.random.default_rng(seed), count if draws else 1
    axes, drawn = {}, {}
    for name, text in (*grids.items(), *draws.items()):
        unit = parameter_unit(scenario, name)
        with error_context(f"{name}={shorten(text)}"):
            if name in grids:
                axes[name] = _axis(text, unit)
            else:
                drawn[name] = _draw(text, unit, min(count, MAX_CASES), random)
    if math.prod(map(len, axes.values())) * count > MAX_CASES:
        raise InputError(f"that makes more than {MAX_CASES:,} cases")
    return [
        dict(zip(axes, point, strict=True))
        | {name: values[index] for name, values in drawn.items()}
        for point in product(*axes.values())
        for index in range(count)
    ]


def _axis(text: str, unit: str) -> list[float]:
    if ":" not in text:
        return [parse_quantity(part, unit) for part in text.split(",")]
    parts = text.split(":")
    if (
        len(parts) != 3
        or not 2 <= (count := parse_quantity(parts[2], "")) <= MAX_CASES
        or count % 1
    ):
        raise InputError("write a range as FIRST:LAST:COUNT, with a whole count of 2 or more")
    first, last = (parse_quantity(part, unit) for part in parts[:2])
    return [float(f"{value:.12g}") for value in np.linspace(first, last, int(count))]


def _draw(text: str, unit: str, count: int, random: np.random.Generator) -> list[float]:
    if not (match := _DRAW.fullmatch(text.strip())):
        raise InputError("write uniform(LOW,HIGH), loguniform(LOW,HIGH) or normal(MEAN,DEVIATION)")
    first, second = parse_quantity(match[2], unit), parse_quantity(match[3], unit)
    if match[1] == "normal" and second >= 0:
        values = random.normal(first, second, count)
    elif match[1] == "uniform" and 0 <= second - first < math.inf:
        values = random.uniform(first, second, count)
    elif match[1] == "loguniform" and 0 < first <= second:
        values = np.exp(random.uniform(math.log(first), math.log(second), count))
    else:
        raise InputError("those numbers do not suit that distribution")
    return [float(f"{value:.6g}") for value in values]


def sweep(
    scenario: Scenario,
    cases: Sequence[Mapping[str, float]],
    laws: Sequence[str],
    workers: Workers,
    progress: Callable[[float], object],
) -> list[SweepRow]:
    """A case that fails has its reason under `error`, and no results."""
    outcomes = workers.map(_run_case, [(scenario, laws, case) for case in cases], progress)
    return [
        {"case": number, **case}
        | ({"error": outcome.reason} if isinstance(outcome, Failure) else outcome | {"error": None})
        for number, (case, outcome) in enumerate(zip(cases, outcomes, strict=True), start=1)
    ]


def _run_case(scenario: Scenario, laws: Sequence[str], case: Mapping[str, float]) -> SweepRow:
    summary = run(varied(scenario, case), laws=load_laws(laws, scenario.site)).summary
    row = {f"{name}.{key}": v for name, loop in summary["loops"].items() for key, v in loop.items()}
    return row | {
        "spill_m3": summary["balance"]["spill_m3"],
        "shortfall_m3": sum(offtake["shortfall_m3"] for offtake in summary["offtakes"].values()),
        "balance_error": summary["balance_error"],
    }


def write_table(rows: Sequence[SweepRow], file: TextIO) -> None:
    columns = [key for key in max(rows, key=len) if key != "error"] + ["error"]
    writer = csv.DictWriter(file, columns, lineterminator="\n")
    writer.writeheader()
    # A reason may quote users' text, which a spreadsheet must not take for a formula.
    writer.writerows(row | {"error": row["error"] and f"failed: {row['error']}"} for row in rows)
