"""A log of a pool: its level, the flow that feeds it, and perhaps the flow that leaves it."""

from typing import NamedTuple

import numpy as np

from plant.sections import Floats
from scadasim.errors import InputError
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.timed_table import TimedTable

LEAST_ROWS = 20


class PoolLog(NamedTuple):
    """The complete rows of a log, as arrays."""

    time_s: Floats
    level_m: Floats
    inflow_m3s: Floats
    outflow_m3s: Floats | None


def load_log(source: TableSource, level: str, inflow: str, outflow: str | None) -> PoolLog:
    """The arguments name the columns. A row that lacks one of them is passed over."""
    table = TimedTable(source)
    wanted = [(level, "m"), (inflow, "m3/s"), *([(outflow, "m3/s")] if outflow else [])]
    columns = [
        {row.line: value for row, value in table.values(table.column(name), unit, blanks=True)}
        for name, unit in wanted
    ]
    rows = [
        (time_s, *(column[row.line] for column in columns))
        for row, time_s in zip(table.table.rows, table.times_s(None, from_first=True), strict=True)
        if all(row.line in column for column in columns)
    ]
    if len(rows) < LEAST_ROWS:
        raise InputError(
            f"{table.table.name}: has {len(rows)} complete rows, and needs {LEAST_ROWS}"
        )
    if np.abs(data := np.array(rows).T)[1:].max() > 1e6:
        raise InputError(f"{table.table.name}: holds a level or flow of over a million")
    return PoolLog(data[0], data[1], data[2], data[3] if outflow else None)
