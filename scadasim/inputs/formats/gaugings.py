"""Gauged steady states: one row each, with a column for each tag that was set or read."""

import re
from dataclasses import dataclass

from scadasim.errors import InputError
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.table import read_table
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.site.tags import TagSet

MAX_BYTES = 1_000_000
MAX_STATES = 100


@dataclass(frozen=True)
class Gauging:
    """One steady state: where it is in its table, what was set, and the levels that were read."""

    table: str
    line: int
    settings: dict[str, float]
    levels_m: dict[str, float]


def load_gaugings(source: TableSource, tags: TagSet) -> list[Gauging]:
    """An empty cell means the site's own setting, or a level that was not read."""
    table = read_table(
        source,
        lambda headings: any(_tag_name(heading) in tags for heading in headings),
        "a column for each level that was gauged, headed with its tag, such as upper.level_up",
        MAX_BYTES,
    ).split_units()
    if "date" in table.header.cells:
        table = table.without_totals(table.header.cells.index("date"))
    if len(table.rows) > MAX_STATES:
        raise InputError(f"{table.name}: holds more than {MAX_STATES} states")
    gaugings = {row.line: Gauging(table.name, row.line, {}, {}) for row in table.rows}
    described, unknown = table.describing_columns, set[int]()
    with Faults() as faults:
        for column, name in enumerate(map(_tag_name, table.header.cells)):
            if name not in tags and (
                name == "date" or column in described or table.is_remark(column)
            ):
                continue
            with faults.collect():
                with table.cell(table.header, column):
                    tag = tags.find(name)
                    if not tag.writable and not tag.quantity.startswith("level"):
                        raise InputError("is neither a level nor a tag that can be set")
                for row, value in table.measured(column, tag.unit, blanks=True, tag=name):
                    gauging = gaugings[row.line]
                    values = gauging.settings if tag.writable else gauging.levels_m
                    with faults.collect(), table.cell(row, column):
                        values[name] = tag.check(value)
                if tag.writable:
                    written = (row.line for row in table.rows if row.cells[column].strip("-"))
                    unknown |= {line for line in written if name not in gaugings[line].settings}
    # The site's own setting must not stand in for a reading that failed.
    table.note_left_out(sorted(unknown), "in which a setting is not known")
    states = [gauging for line, gauging in gaugings.items() if line not in unknown]
    if not (gauged := [gauging for gauging in states if gauging.levels_m]):
        raise InputError(f"{table.name}: holds no gauged level")
    table.note_left_out([g.line for g in states if not g.levels_m], "with no level")
    return gauged


def _tag_name(heading: str) -> str:
    """A heading without the unit in brackets that may follow its tag."""
    return re.split(r"[(\[]", heading)[0].rstrip("_")
