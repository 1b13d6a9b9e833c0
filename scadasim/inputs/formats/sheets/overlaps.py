"""Turns schedule rows that may overlap into periods that do not."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from scadasim.inputs.files.dates import DAY
from scadasim.inputs.formats.sheets.grid import MAX_CELLS, Cell

MAX_PERIODS = 2000


class DatedFlows(NamedTuple):
    """The flows by offtake from `start` to `end`, and the cell that gives the dates."""

    start: date
    end: date
    flows_m3s: Mapping[str, float]
    cell: Cell


def resolve_overlaps(
    dated_flows: Sequence[DatedFlows], is_list: bool
) -> list[tuple[date, date, dict[str, float]]]:
    """Split the rows into periods, each as its first day, last day and flows.

    Rows may overlap only where their flows agree. If `is_list` is set, the days between rows become
    periods too.
    """
    ordered = sorted(dated_flows, key=lambda dated: dated.start)
    edges = sorted({day for s in ordered for day in (s.start, s.end + DAY)})
    offtakes = {offtake for dated in ordered for offtake in dated.flows_m3s}
    if len(edges) - 1 > MAX_PERIODS or len(edges) * len(offtakes) > 2 * MAX_CELLS:
        raise ordered[-1].cell.fault(
            f"past the limit of {MAX_PERIODS:,} periods or {MAX_CELLS:,} cells"
        )
    flows: list[dict[str, float]] = [{} for _ in edges[1:]]
    furthest: dict[str, DatedFlows] = {}
    repeats: dict[Cell, Cell] = {}
    for dated in ordered:
        for offtake, flow_m3s in dated.flows_m3s.items():
            first, other = dated.start, furthest.get(offtake)
            if other and other.end >= first:
                if other.flows_m3s[offtake] != flow_m3s:
                    raise dated.cell.fault(
                        f"{first} overlaps the period at {other.cell.location}, which has its last "
                        f"day on {other.end} and differs for {offtake}; correct one of them"
                    )
                first, repeats[dated.cell] = other.end + DAY, other.cell
            for index in range(bisect_left(edges, first), bisect_left(edges, dated.end + DAY)):
                flows[index][offtake], furthest[offtake] = flow_m3s, dated
    for cell, other_cell in repeats.items():
        cell.note(f"overlaps {other_cell.location}, and agrees")
    return [
        (start, after - DAY, given)
        for (start, after), given in zip(pairwise(edges), flows, strict=True)
        if given or is_list
    ]
