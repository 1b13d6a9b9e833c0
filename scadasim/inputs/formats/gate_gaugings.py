"""Gaugings of one gate: a row for each, with the opening, the head across the gate and the flow."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant.sections import Floats
from scadasim.errors import InputError, error_context, shorten
from scadasim.inputs.files.column_names import (
    bare_name,
    find_column,
    require_one,
    split_stated_unit,
)
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.table import Table, read_table
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.timestamps import TimeColumn, TimeReader

_OTHER_NAMES = {
    "flow": ("discharge", "q"),
    "headwater": (
        "head water",
        "upstream",
        "upstream head",
        "us",
        "level up",
        "hw",
        "hwl",
        "head level",
    ),
    "tailwater": (
        "tail water",
        "downstream",
        "downstream head",
        "ds",
        "level down",
        "tw",
        "twl",
        "tail level",
    ),
}
# The whole name of a head across a gate. "Head water level" and "upstream head" are not.
_HEAD = re.compile(
    r"((gate|net|differential|working|delta)_)?head(_?(difference|diff|loss|drop))?"
    r"(_across(_the)?(_gate)?)?|dh|delta_h|(water_)?level_difference"
)
_GREATEST_HEAD_M = 20
_DESCRIPTION = re.compile(r"(?i)[ _](measured|gauged|observed|(of|at|through)[ _](the[ _])?gate)")
_LARGEST_VALUE = 1e6


class GateGaugings(NamedTuple):
    """The gaugings in which water flowed. `clock_s` counts from 1970, and is 0 if not read."""

    table: str
    lines: NDArray[np.int64]
    clock_s: Floats
    opening_m: Floats
    head_m: Floats
    flow_m3s: Floats


def load_gate_gaugings(
    source: TableSource, opening: str, head: str | None, flow: str, needs_dates: bool
) -> GateGaugings:
    """The arguments name the columns, each perhaps with its unit, as in `Q:cfs`.

    With no `head`, it is the column of that name, or else `headwater` less `tailwater`.
    """
    table = (
        read_table(
            source,
            lambda headings: len(headings) > 2 and bool(_matching(headings, opening)),
            f"the columns {shorten(opening)}, head and {shorten(flow)}",
        )
        .split_units()
        .without_totals(0)
    )
    has_levels = head is None and not _matching(table.written, "head")
    has_levels = has_levels and any(_matching(table.written, n) for n in ("headwater", "tailwater"))
    heads = ("headwater", "tailwater") if has_levels else (head or "head",)
    columns = []
    with Faults() as faults:
        for name, unit in ((opening, "m"), (flow, "m3/s"), *((name, "m") for name in heads)):
            with faults.collect():
                bare, stated = split_stated_unit(name, table.written)
                read = table.measured(_column(table, bare), unit, blanks=True, stated=stated)
                by_line = {row.line: value for row, value in read}
                columns.append([by_line.get(row.line, np.nan) for row in table.rows])
    opening_m, flow_m3s, upper_m, *lower_m = np.array(columns)
    data = np.array([opening_m, upper_m - sum(lower_m), flow_m3s])
    if (np.abs(data) > _LARGEST_VALUE).any():
        raise InputError(f"{table.name}: holds an opening, head or flow of over a million")
    lines, is_kept = np.array([row.line for row in table.rows]), (data > 1e-6).all(axis=0)
    if (is_high := is_kept & (data[1] > _GREATEST_HEAD_M)).any():
        raise InputError(
            f"{table.name}, line {lines[is_high][0]}: a head of {data[1][is_high][0]:g} m is over "
            f"the limit of {_GREATEST_HEAD_M} m; give the difference of level across the gate, or "
            "the columns headwater and tailwater, and check the unit"
        )
    table.note_left_out(lines[~is_kept].tolist(), "with no opening, head or flow above zero")
    clock_s = _clock_s(table) if needs_dates else np.zeros(len(lines))
    return GateGaugings(table.name, lines[is_kept], clock_s[is_kept], *data[:, is_kept])


def _matching(headings: Sequence[str], name: str) -> list[int]:
    """The columns that fit this name, or else another that is usual for it."""
    name = split_stated_unit(name, headings)[0]
    if name == "head":
        names = (bare_name(re.sub(r"[(\[].*", "", heading)) for heading in headings)
        return [index for index, text in enumerate(names) if _HEAD.fullmatch(text)]
    plain = [_DESCRIPTION.sub("", heading) for heading in headings]
    for spelling in (name, *_OTHER_NAMES.get(name, ())):
        if found := find_column(spelling, headings) or find_column(spelling, plain):
            return found
    return []


def _column(table: Table, name: str) -> int:
    found = _matching(table.written, name)
    found = [column for column in found if not table.is_remark(column)] or found
    if not found and name == "head":
        raise InputError(
            f"{table.name}: there is no column for the head across the gate; name it with --head, "
            "or give the columns headwater and tailwater"
        )
    with error_context(table.name):
        require_one(name, [table.written[column] for column in found], table.written)
    return found[0]


def _clock_s(table: Table) -> Floats:
    names = ("date", "datetime", "time", "timestamp")
    if not (columns := [column for name in names for column in _matching(table.written, name)]):
        raise InputError(f"{table.name}: needs a column `date`, to fit only the earlier gaugings")
    clock = TimeReader(table, TimeColumn(columns[0]))
    table.read_rows(columns[0], clock.add)
    return clock.finish().clock_s
