"""Reads rainfall records: a gauge's readings during a storm, and annual maxima."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from plant.runoff.basin import STEP_S
from plant.runoff.curve_number import ANTECEDENT_DAYS
from scadasim.errors import InputError, shorten
from scadasim.inputs.files.table import Table, parse_table
from scadasim.inputs.files.text import read_text
from scadasim.inputs.files.timed_table import TimedTable
from scadasim.inputs.files.units import DAY_S, FACTORS, unit_in_heading

MAX_BYTES = 1_000_000
MIN_YEARS = 5
MAX_RAIN_MM = 5000
_YEAR_HEADINGS = ("year", "date", "season")
_OTHER_HEADINGS = re.compile(r"year|date|season|month|day|station|rank|serial|(sr?\.?_?)?(no\.?|#)")


def read_rain(
    timed: TimedTable, column: str | None, start: datetime | None, check: Callable[[float], float]
) -> list[tuple[int, float]]:
    """Read a rain record as times and rates in mm/h, for linear interpolation.

    A depth falls evenly from its row's time. It lasts for the shortest interval between any two
    rows, and at most a day. A record may therefore leave out its dry days.
    """
    table, index = timed.table, timed.column(column)
    times_s, heading = timed.times_s(start), table.header.cells[index]
    period_s = min((later - earlier for earlier, later in pairwise(times_s)), default=0)
    period_s = min(period_s, DAY_S)

    def rates(unit: str, factor: float, per_hour: float) -> list[float]:
        checked = []
        for row, value in table.quantities(index, unit, factor=factor):
            with table.cell(row, index):
                checked.append(check(value * per_hour))
        return checked

    if (factor := unit_in_heading(heading, "mm/h")) is not None:
        return list(zip(times_s, rates("mm/h", factor, 1), strict=True))
    if (factor := unit_in_heading(heading, "mm")) is None:
        message = "say whether these are depths or rates: end the heading in mm, in, mm/h or in/h"
        raise table.fault(table.header, index, message)
    if period_s < STEP_S:
        raise InputError(f"{table.name}: depths need two rows or more, at least a minute apart")
    points: dict[int, float] = {}
    for time_s, rate in zip(times_s, rates("mm", factor, 3600 / period_s), strict=True):
        # A catchment applies the rate at the end of each step to the whole of that step.
        end_s = time_s + period_s
        points.setdefault(time_s, 0.0)
        points |= {time_s + STEP_S: rate, end_s: rate, end_s + STEP_S: 0.0}
    return sorted(points.items())


def rain_before_mm(times_s: Sequence[int], rates_mm_h: Sequence[float]) -> float:
    """The rain in the days before the run that determine the antecedent moisture."""
    ends_s = np.arange(STEP_S - ANTECEDENT_DAYS * DAY_S, 1, STEP_S)
    return float(np.interp(ends_s, times_s, rates_mm_h, left=0).sum() * STEP_S / 3600)


def load_maxima(path: Path, unit: str | None) -> dict[str, list[float]]:
    """Each station's yearly maxima in mm. `unit` is for a table whose columns name none."""
    table = parse_table(
        read_text(path, MAX_BYTES, any_code_page=True),
        str(path),
        lambda headings: sum(map(bool, headings)) > 1 and bool({*headings} & {*_YEAR_HEADINGS}),
        "a column named year, and a column of rain for each station, such as swabi_mm",
    )
    headings = table.header.cells
    year = next(headings.index(name) for name in _YEAR_HEADINGS if name in headings)
    table, stations = table.without_totals(year), {}
    for column, heading in enumerate(headings):
        factor = unit_in_heading(heading, "mm")
        if _OTHER_HEADINGS.fullmatch(heading) or (factor is None and table.is_remark(column)):
            continue
        if factor is None and any(unit_in_heading(other, "mm") for other in headings):
            message = "names no unit, as other columns do; give it one, or take it out"
            raise table.fault(table.header, column, message)
        if factor is None and unit is None:
            message = "names no unit; end the heading in mm or in, or give --unit"
            raise table.fault(table.header, column, message)
        factor = factor or FACTORS["mm"][unit or "mm"]
        depths = table.quantities(column, "mm", blanks=True, factor=factor)
        for row, depth_mm in depths:
            if not 0.1 <= depth_mm <= MAX_RAIN_MM:
                message = f"must be from 0.1 to {MAX_RAIN_MM} mm; leave a missing year empty"
                raise table.fault(row, column, message)
        stations[heading] = [depth_mm for _, depth_mm in depths]
    _require_one_row_a_year(table, year)
    if sum(map(len, stations.values())) < MIN_YEARS:
        raise InputError(f"{path}: a design storm needs the maxima of {MIN_YEARS} years or more")
    return stations


def _require_one_row_a_year(table: Table, column: int) -> None:
    """Reject a daily record. Read as annual maxima, it would give far too small a storm."""
    headings = table.header.cells
    station = headings.index("station") if "station" in headings else None
    seen = set()
    for row in table.rows:
        text = row.cells[column]
        if not (years := re.findall(r"(?<!\d)\d{4}(?!\d)", text)):
            raise table.fault(row, column, f"{shorten(text)} holds no year of four digits")
        if (key := (years[0], station is not None and row.cells[station])) in seen:
            raise table.fault(row, column, f"{years[0]} stands twice; give only its heaviest rain")
        seen.add(key)
