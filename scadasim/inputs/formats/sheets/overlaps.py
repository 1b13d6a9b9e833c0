"""From rows that may overlap to periods that do not."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from scadasim.inputs.files.dates import DAY
from scadasim.inputs.formats.sheets.grid import MAX_CELLS, Cell

MAX_PERIODS = 2000


class DatedFlows(NamedTuple):
    """Flows by offtake from the first day to the last, and the cell that dates them."""

    start: date
    end: date
    flows_m3s: Mapping[str, float]
    cell: Cell


def untangle(
    stretches: Sequence[DatedFlows], is_list: bool, notes: list[str]
) -> list[tuple[date, date, dict[str, float]]]:
    """Rows may overlap where they agree. The days between the rows of a list are kept."""
    ordered = sorted(stretches, key=lambda stretch: stretch.start)
    edges = sorted({day for s in ordered for day in (s.start, s.end + DAY)})
    offtakes = {offtake for stretch in ordered for offtake in stretch.flows_m3s}
    if len(edges) - 1 > MAX_PERIODS or len(edges) * len(offtakes) > 2 * MAX_CELLS:
        raise ordered[-1].cell.fault(
            f"past the limit of {MAX_PERIODS:,} periods or {MAX_CELLS:,} cells"
        )
    flows: list[dict[str, float]] = [{} for _ in edges[1:]]
    furthest: dict[str, DatedFlows] = {}
    repeats: dict[Cell, Cell] = {}
    for stretch in ordered:
        for offtake, flow_m3s in stretch.flows_m3s.items():
            first, other = stretch.start, furthest.get(offtake)
            if other and other.end >= first:
                if other.flows_m3s[offtake] != flow_m3s:
                    raise stretch.cell.fault(
                        f"{first} overlaps the period at {other.cell.place}, which has its last "
                        f"day on {other.end} and differs for {offtake}; correct one of them"
                    )
                first, repeats[stretch.cell] = other.end + DAY, other.cell
            for index in range(bisect_left(edges, first), bisect_left(edges, stretch.end + DAY)):
                flows[index][offtake], furthest[offtake] = flow_m3s, stretch
    notes += [cell.says(f"overlaps {other.place}, and agrees") for cell, other in repeats.items()]
    return [
        (start, after - DAY, given)
        for (start, after), given in zip(pairwise(edges), flows, strict=True)
        if given or is_list
    ]
