"""Works out, from the top of a log, which of its columns hold times, tags and values."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, takewhile

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.column import NO_VALUE
from scadasim.inputs.files.known_units import exact_unit, words_of
from scadasim.inputs.files.rows import Row, is_comment, is_labelled_row, looks_like_data
from scadasim.inputs.files.source import RowSource, open_source
from scadasim.inputs.files.table import (
    MAX_TITLE_ROWS,
    TOTAL,
    Header,
    Table,
    find_header,
    no_header,
)
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.timestamps import TimeColumn, is_zone, looks_like_date

MAX_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
_NEEDS = "a column of values, and a column named time_s, time_min, time_h, time_d or date"
_SAMPLE_CELLS = 30_000
_MAX_HEADER_ROWS = 4
_TIME_WORDS = (
    "date|time|datetime|timestamp|stamp|tstamp|ts|t|utc|epoch|elapsed|hour|fecha|hora|zeit|uhrzeit"
)
# In order of preference, matched against a heading's words joined by spaces.
_TIME_HEADINGS = (
    "date|datum",
    "date ?time|time ?(stamp|string)",
    "time",
    rf"({_TIME_WORDS}|local|unix|per|and| )+( (gmt|utc|[dmyhs]{{1,4}}|per|\d+))*",
)
_LOOSE_TIME_HEADING = rf"(.* )?({_TIME_WORDS})( .*)?"
_UNITS_LABEL = re.compile(r"(?i)(eng\w*\.? ?)?units?:?")
_OTHER_LABEL = re.compile(r"(?i)desc|tag|name|comment|type")
_ZONE_HEADING = re.compile(r"tz(_cd)?|time_?zone|zone|utc_offset")
_TAG_HEADING = re.compile(
    r"(tag|point|signal|parameter|variable|var|sensor|channel|item|station|site|location|device|"
    r"series|metric)[_.]?(name|id|no|path|code)?|path"
)
_VALUE_HEADING = re.compile(r"(\w*_|var|v|float|int)?(value|val|reading|result)(_?[(\[].*)?")
_COUNTER_HEADING = re.compile(r"#|record|rec(no|nbr)?|row|index|id|no\.?|s\.?_?no\.?|agency_cd")
# USGS parameter codes, for an RDB file that has lost its comments.
_USGS_PARAMETERS = {
    "00060": "Discharge, cubic feet per second",
    "00065": "Gage height, feet",
    "00045": "Precipitation, total, inches",
}


class LogLayout:
    """The columns of a log by role. `table` has its header and a sample of its first rows.

    `times` has the time column for each column of values. `tags` are the columns that say which
    signal a row belongs to, in a long export.
    """

    def __init__(self, source: TableSource) -> None:
        readings = open_source(source, MAX_BYTES)
        header = (
            find_header(readings, _has_time_heading)
            or find_header(readings, lambda headings: _has_time_heading(headings, loose=True))
            or _header_above_dates(readings)
        )
        if header is None:
            raise no_header(source, _NEEDS)
        self._header = header
        self.is_toa5 = any(row.cells[0] == "TOA5" for row in self._header.above)
        self.table, self._header_rows = _sample(self._header)
        self._header.check_formatting(self.table)
        times = _time_columns(self.table)
        described: set[int | None] = {*self.table.describing_columns}
        described |= {
            index for time in times for index in (time.index, time.clock_index, time.zone_index)
        }
        others = [c for c, text in enumerate(self.table.written) if text and c not in described]
        others = [c for c in others if not _elapsed_unit_s(self.table.header.cells[c])]
        self.tags = _tag_columns(self.table, others, times[0])
        self.times = {
            column: next((time for time in reversed(times) if time.index < column), times[0])
            for column in others
            if column not in self.tags and _holds_numbers(self.table, column)
        }
        self.first_time = times[0]

    def is_value_heading(self, column: int) -> bool:
        """Whether the heading says only `value`, so that a row's tag is the signal's name."""
        return bool(_VALUE_HEADING.fullmatch(self.table.header.cells[column]))

    def is_counter(self, column: int) -> bool:
        return bool(_COUNTER_HEADING.fullmatch(self.table.header.cells[column]))

    def rows(self, left_out: dict[str, list[int]]) -> Iterator[Row]:
        """Stream the rows of data. The lines of other rows are added to `left_out`, by reason."""
        header, time = self._header, self.first_time.index
        width = len(header.row.cells)
        is_numeric = time == 0 or any(row.cells[0][:1].isdecimal() for row in self.table.rows)
        repeated = [row.cells for row in (*header.above, header.row, *self._header_rows)]
        for count, row in enumerate(islice(header.body(), len(self._header_rows), None)):
            cells, reason = row.cells, ""
            if count >= MAX_ROWS:
                raise InputError(f"{self.table.name}: has more than the limit of {MAX_ROWS:,} rows")
            if is_comment(cells) and not is_labelled_row(cells, header.row.cells[0], is_numeric):
                if not looks_like_data(cells):
                    continue
                reason = "commented out with #"
            elif len(cells) <= time or not cells[time][:1].isdecimal():
                if cells in repeated:
                    reason = "repeating the header"
                elif cells[time : time + 1] == [header.row.cells[time]] != [""]:
                    message = "a second table starts here; give it a file of its own"
                    raise InputError(f"{self.table.name}, line {row.line}: {message}")
                elif TOTAL.fullmatch(cells[0]) or TOTAL.fullmatch("".join(cells[time : time + 1])):
                    reason = "of totals or means"
                elif not any(cells[1:]) and cells[0][0].isalpha() and not looks_like_date(cells[0]):
                    reason = "of text"
            if reason:
                left_out.setdefault(reason, []).append(row.line)
            else:
                yield row if len(cells) >= width else row.padded(width)


def _elapsed_unit_s(heading: str) -> float:
    """The unit that a heading of elapsed time names, as in `time_h` or `Hours`, or else 0."""
    words = [word for word in words_of(heading) if word not in ("time", "elapsed", "t", "in")]
    unit = exact_unit(words[0]) if len(words) == 1 else None
    is_bare = len(words_of(heading)) == 1
    if unit and unit.kind == "s" and (not is_bare or words[0] in ("seconds", "minutes", "hours")):
        return unit.size
    return 0


def _time_rank(heading: str, loose: bool = False) -> int | None:
    """How clearly a heading names the time: 0 is best, and None is not at all."""
    if len(heading) > 80 or _ZONE_HEADING.fullmatch(heading):
        return None
    if _elapsed_unit_s(heading):
        return 0 if re.match("t|elapsed", heading) else len(_TIME_HEADINGS) + 1
    words = " ".join(words_of(heading))
    patterns = (*_TIME_HEADINGS, *[_LOOSE_TIME_HEADING] * loose)
    return next((n for n, pattern in enumerate(patterns, 1) if re.fullmatch(pattern, words)), None)


def _has_time_heading(headings: list[str], loose: bool = False) -> bool:
    """Whether a row is the header. A title row such as `Date, 2026-04-11` is not."""
    return (
        sum(map(bool, headings)) > 1
        and not (headings[0].endswith(":") or headings[0] in ("time_zone", "timezone"))
        and any(_time_rank(heading, loose) is not None for heading in headings)
        and not any(looks_like_date(heading.replace("_", " ")) for heading in headings)
    )


def _header_above_dates(readings: Sequence[RowSource]) -> Header | None:
    """The header of a log whose first column holds dates, under any heading or none."""
    first = find_header(
        readings, lambda cells: any(cells[1:]) and looks_like_date(cells[0].replace("_", " "))
    )
    if first is None:
        return None
    is_full = [bool(row.cells[1:] and row.cells[1]) and _is_header_row(row) for row in first.above]
    top = len(is_full)
    while top and is_full[top - 1] and not is_comment(first.above[top - 1].cells):
        top -= 1
    if top == len(is_full):
        return None
    line, cells = first.above[top]
    return Header(
        first.reading, Row(line, [f"date {cells[0]}".strip(), *cells[1:]]), first.above[:top]
    )


def _sample(header: Header) -> tuple[Table, list[Row]]:
    """The table of the first rows, and the rows under the header that belong to it."""
    width = len(header.row.cells)
    rows = list(islice(header.body(), max(_SAMPLE_CELLS // width, 50)))
    below = list(takewhile(_is_header_row, rows[: min(_MAX_HEADER_ROWS, len(rows) - 1)]))
    data = [row.padded(width) for row in rows[len(below) :] if not is_comment(row.cells)]
    if not rows:
        raise InputError(f"{header.reading.name}: there are no rows below the header")
    texts = [
        " ".join(cells)
        for _, cells in rows
        if (is_comment(cells) and not looks_like_data(cells)) or not any(cells[1:])
    ]
    table = header.table(data)
    table = replace(table, titles="\n".join([table.titles, *texts[:MAX_TITLE_ROWS]]))
    described = [row.padded(width) for row in below if not is_comment(row.cells)]
    if described and all(re.fullmatch(r"\d*[sdn]", text) for text in described[0].cells[:width]):
        return _with_usgs_descriptions(table), below
    if described and described[0].cells[0] == "TS":
        described = described[:1]  # the next row of a TOA5 file has words such as Avg and Min
    described += [r.padded(width) for r in header.above if _UNITS_LABEL.fullmatch(r.cells[0])]
    if described := [row for row in described if not _OTHER_LABEL.match(row.cells[0])]:
        # Of several rows, such as descriptions and units, this takes the one with most units.
        units = max(described, key=lambda row: sum(bool(exact_unit(c)) for c in row.cells))
        table = table.with_units(units)
    return table, below


def _is_header_row(row: Row) -> bool:
    """Whether a row under the header describes the columns, as a row of units does."""
    if is_comment(row.cells):
        return not looks_like_data(row.cells)
    has_data = any(
        re.fullmatch(r"[-+\d.,:eE]*\d", text) or looks_like_date(text) or text.startswith("#")
        for text in row.cells
    )
    return not has_data


def _with_usgs_descriptions(table: Table) -> Table:
    """Add to each heading of an RDB file what the comments above it say of its parameter."""
    written = []
    for heading in table.written:
        meaning = ""
        if match := re.fullmatch(r"(\d+|X)_(\d{5})(_\d{5})?", heading):
            said = re.search(rf"{match[1]}\s+{match[2]}\s+(?:\d{{5}}\s+)?(\D.*)", table.titles)
            meaning = said[1] if said else _USGS_PARAMETERS.get(match[2], f"(code {match[2]}?)")
        written.append(" ".join([heading, *meaning.split()]))
    return replace(table, written=written, titles="")


def _time_columns(table: Table) -> list[TimeColumn]:
    """The time column, or several if each signal of a wide export has its own."""
    headings = table.header.cells
    ranks = {c: _time_rank(heading, loose=True) for c, heading in enumerate(headings)}
    ranked = sorted((rank, column) for column, rank in ranks.items() if rank is not None)
    zones = (c for c, heading in enumerate(headings) if _ZONE_HEADING.fullmatch(heading))
    # A plain `zone` may be a part of the scheme.
    zone = next((c for c in zones if headings[c] != "zone" or _any_cell(table, c, is_zone)), None)
    first = ranked[0][1] if ranked else 0
    if unit_s := _elapsed_s(table, first):
        # In an export with a time for each signal, the same heading stands several times.
        same = [c for _, c in ranked if _elapsed_unit_s(headings[c]) == unit_s and c > first + 1]
        return [TimeColumn(column, unit_s) for column in (first, *same) if column + 1 not in same]
    dated = sorted(c for _, c in ranked if _any_cell(table, c, looks_like_date))
    clocks = [c for _, c in ranked if _any_cell(table, c, re.compile(r"\d\d?:\d\d").match)]
    if dated and first not in dated and first in clocks:
        first = dated[0]
    apart = [c for c in dated if c - 1 not in ranks or ranks[c - 1] is None]
    if len(apart) > 1 and apart[-1] < len(headings) - 1 and not clocks:
        return [TimeColumn(column, 0, None, zone) for column in apart]
    # A column such as `time of peak` is not the row's time of day.
    clock = next((c for c in clocks if c != first and _is_clock_heading(headings[c])), None)
    return [TimeColumn(first, 0, clock, zone)]


def _is_clock_heading(heading: str) -> bool:
    return _time_rank(heading) is not None or bool(re.match(r"(\w+_)?time(_?[(\[].*)?$", heading))


def _elapsed_s(table: Table, column: int) -> float:
    """The unit of a column of elapsed times, from its heading or the row of units, or else 0."""
    named = _elapsed_unit_s(table.header.cells[column])
    below = exact_unit(table.unit_below(column))
    if not (table.units and below and below.kind == "s"):
        return named
    if named and named != below.size:
        message = f"{shorten(table.units.cells[column])} is not the heading's unit"
        raise table.fault(table.units, column, message)
    return 0 if _any_cell(table, column, looks_like_date) else below.size


def _any_cell(table: Table, column: int, test: Callable[[str], object]) -> bool:
    return any(test(row.cells[column]) for row in table.rows[:20])


def _holds_numbers(table: Table, column: int) -> bool:
    """Whether a column is a signal, and not remarks, dates or times of day."""
    texts = [text for row in table.rows[:20] if (text := row.cells[column])]
    times = [text for text in texts if looks_like_date(text) or re.match(r"\d+:\d\d", text)]
    return 2 * len(times) <= len(texts) and not table.is_remark(column)


def _tag_columns(table: Table, columns: Sequence[int], time: TimeColumn) -> list[int]:
    """The columns that name each row's signal. Beside a `value`, names like FT101 show one."""
    headings = table.header.cells
    named = [column for column in columns if _TAG_HEADING.fullmatch(headings[column])]
    if not any(_VALUE_HEADING.fullmatch(headings[column]) for column in columns):
        # Numbers under `sensor` or `signal` may be the values themselves.
        named = [
            c for c in named if table.is_remark(c) or re.search("id$|no$|code$|^s[it]", headings[c])
        ]
        has_values = any(_holds_numbers(table, c) for c in columns if c not in named)
        return [c for c in named if has_values and _separates_signals(table, c, time)]
    return named or [
        column
        for column in columns
        if (
            headings[column] in ("name", "id")
            and len({row.cells[column] for row in table.rows}) < max(len(table.rows), 2)
        )
        or (_holds_tags(table, column) and not re.match("note|remark|comment", headings[column]))
    ]


def _separates_signals(table: Table, column: int, time: TimeColumn) -> bool:
    """Whether a column such as `location` tells signals apart, and is not a remark on each row."""
    heading = table.header.cells[column]
    times = {
        (row.cells[time.index], row.cells[time.clock_index or time.index]) for row in table.rows
    }
    if heading.startswith("tag") or len(times) < len(table.rows):
        return True
    if len({row.cells[column] for row in table.rows}) == 1:
        return True  # the rows of other signals may follow those of the sample
    table.note(
        f"no time repeats, so all rows are one series; if {shorten(heading)} names different "
        "signals, head it `tag`"
    )
    return False


def _holds_tags(table: Table, column: int) -> bool:
    texts = {row.cells[column] for row in table.rows}
    return not any(map(NO_VALUE.fullmatch, texts)) and all(
        re.fullmatch(r"[^\W\d]\S*[\d_./]\S*", text[:200]) for text in texts
    )
