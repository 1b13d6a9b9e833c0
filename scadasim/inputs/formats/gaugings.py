"""Gauged steady states: one row each, with a column for each tag that was set or read."""

from dataclasses import dataclass

from scadasim.errors import InputError
from scadasim.inputs.files.table import parse_table
from scadasim.inputs.files.text import TableSource, read_table_text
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
    table = parse_table(
        *read_table_text(source, MAX_BYTES),
        lambda headings: any(heading in tags for heading in headings),
        "a column for each level that was gauged, headed with its tag, such as upper.level_up",
    )
    if len(table.rows) > MAX_STATES:
        raise InputError(f"{table.name}: holds more than {MAX_STATES} states")
    gaugings = {row.line: Gauging(table.name, row.line, {}, {}) for row in table.rows}
    for column, heading in enumerate(table.header.cells):
        if heading == "date" or (heading not in tags and table.is_remark(column)):
            continue
        with table.cell(table.header, column):
            tag = tags.find(heading)
            if not tag.writable and not tag.quantity.startswith("level"):
                raise InputError("is neither a level nor a tag that can be set")
        for row, value in table.quantities(column, tag.unit, blanks=True):
            with table.cell(row, column):
                gauging = gaugings[row.line]
                (gauging.settings if tag.writable else gauging.levels_m)[heading] = tag.check(value)
    if not (gauged := [gauging for gauging in gaugings.values() if gauging.levels_m]):
        raise InputError(f"{table.name}: holds no gauged level")
    return gauged
