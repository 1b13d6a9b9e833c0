"""A grid or a Monte Carlo study, as one table."""

import csv
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers.canal import AnyController
from scadasim.engine.simulation import Simulation
from scadasim.errors import ArgumentError, InputError, counted, error_context, shorten
from scadasim.inputs.files.output import replacing
from scadasim.inputs.files.units import MAX_SEED, parse_quantity, read_count
from scadasim.inputs.formats.scenario import AnyScenario, Scenario, load_scenario
from scadasim.offline.runs.runner import run
from scadasim.offline.sweeps.cluster import with_its_code
from scadasim.offline.sweeps.parameters import parameter_unit, varied
from scadasim.offline.sweeps.workers import Failure, open_workers

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_CASES = 100_000
_DRAW = re.compile(r"(uniform|loguniform|normal)\(([^,]+),([^,]+)\)")

SweepRow = dict[str, Any]
_Laws = Mapping[str, AnyController]


@dataclass(frozen=True, repr=False)
class SweepResult:
    """The `rows` of a sweep, one for each case: its parameters, its results and its `error`.

    A case that failed has its reason under `error`, and no results.

    Examples:
        >>> study = scadasim.sweep("three-pools", grid={"roughness": [1, 50]}, workers=1)
        >>> study.rows[1]["error"]
        'roughness is a factor, from 0.1 to 10'
    """

    rows: list[SweepRow]

    def __repr__(self) -> str:
        return f"<SweepResult: {counted(len(self.rows), 'case')}, {len(self.failed)} failed>"

    @property
    def failed(self) -> list[SweepRow]:
        """The rows of the cases that failed."""
        return [row for row in self.rows if row["error"]]

    @property
    def _columns(self) -> list[str]:
        return [key for key in max(self.rows, key=len) if key != "error"] + ["error"]

    def to_pandas(self) -> "DataFrame":
        """The rows as a table, with the number of the case as its index."""
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self._columns).set_index("case")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows as a CSV file."""
        with replacing(Path(path)) as (file,):
            writer = csv.DictWriter(file, self._columns, lineterminator="\n")
            writer.writeheader()
            # A reason may quote users' text, which a spreadsheet must not take for a formula.
            writer.writerows(
                r | {"error": r["error"] and f"failed: {r['error']}"} for r in self.rows
            )


def sweep(
    scenario: AnyScenario,
    initial: Mapping[str, object] | None = None,
    *,
    grid: Mapping[str, object] | None = None,
    random: Mapping[str, str] | None = None,
    cases: int = 100,
    seed: int = 0,
    laws: _Laws | Callable[[], _Laws] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> SweepResult:
    """Run a scenario for a grid of values, for random values, or for both.

    A parameter is a writable tag, a number of the site such as "xr6.decrement_m", "seed", or one
    of the factors "roughness" and "supply". Values are in SI units, or are text with a unit.

    Args:
        scenario: A bundled name, a path, a `Scenario` or a `Site`.
        initial: Starting values by tag, for every case.
        grid: By parameter, a list of values, or a text such as "1,2,5" or "FIRST:LAST:COUNT".
        random: By parameter, "uniform(A,B)", "loguniform(A,B)" or "normal(MEAN,DEVIATION)".
        cases: How many random draws to run at each point of the grid.
        seed: The same seed gives the same draws.
        laws: Your own controllers by loop id, of which each case gets a copy; or a function
            that returns new ones.
        workers: The number of processes. By default, one for each core.
        scheduler: The address of a Dask cluster to run on instead.
        progress: Called with the share that is done, from 0 to 1.

    Examples:
        >>> scadasim.sweep("three-pools", grid={"head.kp": [2, 5], "head.ti": ["1h", "2h"]})
        <SweepResult: 4 cases, 0 failed>
    """
    scenario = load_scenario(scenario, initial)
    planned = plan_cases(scenario, grid or {}, random or {}, cases, seed)
    make_laws = laws if callable(laws) else partial(deepcopy, laws or {})
    # This checks the laws, and compiles the solver if need be, once for all the workers.
    Simulation(scenario, laws=make_laws())
    with open_workers(workers, scheduler) as pool:
        if scheduler is not None:
            make_laws = with_its_code(make_laws)
        outcomes = pool.map(_run_case, [(scenario, make_laws, case) for case in planned], progress)
    return SweepResult(
        [
            {"case": number, **case}
            | ({"error": found.reason} if isinstance(found, Failure) else found | {"error": None})
            for number, (case, found) in enumerate(zip(planned, outcomes, strict=True), start=1)
        ]
    )


def plan_cases(
    scenario: Scenario, grids: Mapping[str, object], draws: Mapping[str, str], count: int, seed: int
) -> list[dict[str, float]]:
    """Every point of the grid, each with the same `count` random draws."""
    for argument, given in (("grid", grids), ("random", draws)):
        if not isinstance(given, Mapping):
            raise ArgumentError(argument, " should be a dictionary, by the name of each parameter")
    if not grids and not draws:
        raise InputError("give at least one parameter to vary, on a grid or at random")
    if both := grids.keys() & draws.keys():
        raise InputError(f"{both.pop()} is both on the grid and random")
    random = np.random.default_rng(read_count("seed", seed, 0, MAX_SEED))
    count = read_count("cases", count, 1, MAX_CASES) if draws else 1
    axes, drawn = {}, {}
    for name, text in (*grids.items(), *draws.items()):
        unit = parameter_unit(scenario, name)
        with error_context(f"{name}={shorten(text)}"):
            if name in grids:
                axes[name] = _axis(text, unit)
            else:
                drawn[name] = _draw(str(text), unit, count, random)
    if math.prod(map(len, axes.values())) * count > MAX_CASES:
        raise InputError(f"that makes more than {MAX_CASES:,} cases")
    return [
        dict(zip(axes, point, strict=True))
        | {name: values[index] for name, values in drawn.items()}
        for point in product(*axes.values())
        for index in range(count)
    ]


def _axis(text: object, unit: str) -> list[float]:
    if not isinstance(text, str):
        given = islice(text, MAX_CASES + 1) if isinstance(text, Iterable) else [text]
        if not (values := [parse_quantity(value, unit) for value in given]):
            raise InputError("gives no value")
        return values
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


def _run_case(
    scenario: Scenario, make_laws: Callable[[], _Laws], case: Mapping[str, float]
) -> SweepRow:
    summary = run(varied(scenario, case), laws=make_laws()).summary
    row = {f"{name}.{key}": v for name, loop in summary["loops"].items() for key, v in loop.items()}
    return row | {
        "spill_m3": summary["balance"]["spill_m3"],
        "shortfall_m3": sum(offtake["shortfall_m3"] for offtake in summary["offtakes"].values()),
        "balance_error": summary["balance_error"],
    }
