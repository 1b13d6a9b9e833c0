"""Reads a climate table: a row for each month, with its weather or reference evapotranspiration."""

import re
from pathlib import Path
from typing import NamedTuple

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.dates import month_number
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.table import Table, read_table
from scadasim.offline.crops.evapotranspiration import (
    Weather,
    monthly_reference_et_mm,
    vapour_pressure_kpa,
)

MAX_BYTES = 100_000
_RANGES = {
    "tmax_c": (-40, 60),
    "tmin_c": (-60, 45),
    "humidity_percent": (1, 100),
    "sunshine_h": (0, 24),
    "wind_km_day": (0, 2000),
    "wind_m_s": (0, 25),
    "eto_mm_day": (0, 20),
    "rain_mm": (0, 3000),
}
# For each ending of a heading, the accepted spellings in a row of units, reduced to letters and %.
_UNITS = {
    "_c": "(deg(rees)?)?o?c(elsius)?",
    "_percent": "%|percent",
    "_h": "h(ou)?r?s?((per)?d(ay)?)?",
    "_km_day": "km(per)?d(ay)?",
    "_m_s": "m(per)?s(ec)?",
    "_mm_day": "mm(per)?d(ay)?",
    "_mm": "mm((per)?month)?",
}
_WEATHER = ("tmax_c", "tmin_c", "humidity_percent", "sunshine_h")


class Climate(NamedTuple):
    """Reference evapotranspiration and total rainfall for each month, January to December."""

    eto_mm_day: list[float]
    rain_mm: list[float]


def load_climate(path: Path, latitude_deg: float, altitude_m: float) -> Climate:
    """Read a climate file.

    ETo is computed from the weather columns if they are all present, or else read from its own
    column.
    """
    table = read_table(
        path,
        lambda headings: "month" in headings and sum(map(bool, headings)) > 1,
        f"the columns month, {', '.join(_WEATHER)} and wind_km_day; or month and eto_mm_day",
        MAX_BYTES,
    )
    table = _monthly_rows(table)
    by_row = {}
    with Faults() as faults:
        for column, heading in enumerate(table.header.cells):
            with faults.collect():
                if heading in _RANGES:
                    by_row[heading] = _within_range(table, column, faults)
                elif column in table.unit_columns:
                    raise table.fault(
                        table.header, column, "the headings give the units; remove it"
                    )
                elif heading != "month" and not table.is_remark(column):
                    raise table.fault(
                        table.header, column, f"is unknown{suggest(heading, _RANGES)}"
                    )
        order = _month_order(table, faults)
    columns = {heading: [values[row] for row in order] for heading, values in by_row.items()}
    rain_mm = columns.get("rain_mm", [0.0] * 12)
    wind_ms = columns.get("wind_m_s") or [km / 86.4 for km in columns.get("wind_km_day", ())]
    missing = [name for name in _WEATHER if name not in columns] + ["wind_km_day"] * (not wind_ms)
    if missing and "eto_mm_day" not in columns:
        raise InputError(f"{path}: needs the column eto_mm_day, or else {', '.join(missing)}")
    used = [h for h in columns if h == "rain_mm" or (h == "eto_mm_day") == bool(missing)]
    table.note(f"read {', '.join(used)} in the units that they end with, 12 rows")
    if missing:
        return Climate(columns["eto_mm_day"], rain_mm)
    months = []
    for index, tmax, tmin, humidity, sunshine, wind in zip(
        order, *(columns[name] for name in _WEATHER), wind_ms, strict=True
    ):
        if tmin > tmax:
            column = table.header.cells.index("tmin_c")
            raise table.fault(table.rows[index], column, "is above tmax_c")
        months.append(
            Weather(tmax, tmin, vapour_pressure_kpa(tmax, tmin, humidity), wind, sunshine)
        )
    return Climate(monthly_reference_et_mm(months, latitude_deg, altitude_m), rain_mm)


def _monthly_rows(table: Table) -> Table:
    """The table without rows of units or annual figures, and without the % after a humidity."""
    headings = table.header.cells
    table = table.split_units()
    for column, heading in enumerate(headings):
        spellings = next((words for end, words in _UNITS.items() if heading.endswith(end)), ".*")
        letters = re.sub(r"[^a-z%]", "", (unit := table.unit_below(column)).lower())
        if table.units and letters and not re.fullmatch(spellings, letters):
            raise table.fault(table.units, column, f"{shorten(unit)} is not the heading's unit")
    table = table.without_totals(headings.index("month"))
    if "humidity_percent" in headings:
        column = headings.index("humidity_percent")
        for row in table.rows:
            row.cells[column] = row.cells[column].removesuffix("%")
    return table


def _month_order(table: Table, faults: Faults) -> list[int]:
    """The index of each month's row."""
    column = table.header.cells.index("month")
    indices: dict[int, int] = {}
    for index, row in enumerate(table.rows):
        text = row.cells[column].lower().removesuffix(".0").removesuffix(".")
        month = int(text) if text.isdecimal() and len(text) < 3 else month_number(text)
        if month is None or not 1 <= month <= 12:
            faults.add(table.fault(row, column, f"{shorten(text)} is not a month, like 4 or April"))
        elif indices.setdefault(month, index) != index:
            faults.add(table.fault(row, column, f"month {month} stands twice"))
    if missing := [str(month) for month in range(1, 13) if month not in indices]:
        raise InputError(f"{table.name}: there is no row for month {', '.join(missing)}")
    return [indices[month] for month in range(1, 13)]


def _within_range(table: Table, column: int, faults: Faults) -> list[float]:
    lowest, highest = _RANGES[table.header.cells[column]]
    values = table.quantities(column, "")
    for row, value in values:
        if not lowest <= value <= highest:
            faults.add(table.fault(row, column, f"{value:g} is not from {lowest} to {highest}"))
    return [value for _, value in values]
