"""Reads a schedule written as a list: each row has dates, and the offtakes that close or change."""

import re

from scadasim.errors import shorten
from scadasim.inputs.files.dates import parse_span
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.notes import note
from scadasim.inputs.files.table import MAX_TITLE_ROWS
from scadasim.inputs.formats.sheets.calendar import DateCells
from scadasim.inputs.formats.sheets.grid import Cell, Grid, text_of
from scadasim.inputs.formats.sheets.headings import role_of
from scadasim.inputs.formats.sheets.marks import (
    SAYS_CLOSED,
    CellMark,
    are_mostly_marks,
    is_state,
    is_zero,
    unit_in,
)
from scadasim.inputs.formats.sheets.matrix import SheetEntry, SheetTable
from scadasim.inputs.formats.sheets.names import OfftakeMatcher

_NO_OFFTAKE = ("", "-", "none", "nil", "all open")
_DATE_ROLES, _NAME_ROLES = ("start", "end", "when", "closed"), ("offtake", "closed", "count")
_SAYS_OPEN = re.compile(r"(?i)(\b(open|running|supplied|operating|in operation)|s to run)\b")
_REOPENING = re.compile(r"(?i)\b(re-?)?open")
_MAX_COLUMNS = 50
_MAX_DAYS = 366


def find_closures(
    grid: Grid, comments: str, names: OfftakeMatcher, faults: Faults
) -> SheetTable | None:
    """Read the sheet as a list of closures, or return None if it has another layout."""
    for index, header in enumerate(grid[:MAX_TITLE_ROWS]):
        if any(names.match(cell.text) or parse_span(cell.text) for cell in header):
            continue
        roles = {role_of(cell.text) for cell in header}
        if len(header) > _MAX_COLUMNS or not (roles & {*_DATE_ROLES} and roles & {*_NAME_ROLES}):
            continue
        below = [cell.text for row in grid[index + 1 : index + 2] for cell in row]
        if any(map(names.match, below)) and {"start", "end"} <= {*map(role_of, below)}:
            continue  # this is the upper row of a matrix's two-row header
        heading = [cell.text for cell in header]
        body = [row for row in grid[index + 1 :] if [cell.text for cell in row] != heading]
        if columns := _columns(header, body, names):
            titles = f"{comments}\n{text_of(grid[:index])}"
            found = SheetTable("one row for each closure", titles, is_list=True)
            _read(found, header, body, columns, names, faults)
            return found
    return None


def _columns(header: list[Cell], body: Grid, names: OfftakeMatcher) -> dict[str, int] | None:
    """The index of the column for each role, or None if the needed columns are missing.

    The offtake column is chosen by its content, because another column may name the canal.
    """
    roles = [role_of(cell.text) for cell in header]
    dated = [
        column
        for column, role in enumerate(roles)
        if role in _DATE_ROLES and any(parse_span(row[column].text) for row in body)
    ]
    name_counts = {
        column: sum(any(map(names.match, _split_names(row[column].text, names))) for row in body)
        for column, role in enumerate(roles)
        if role in _NAME_ROLES and column not in dated
    }
    if not dated or not name_counts:
        return None
    name_column = max(
        name_counts, key=lambda c: (bool(name_counts[c]) and roles[c] == "closed", name_counts[c])
    )
    if not name_counts[name_column] and not (roles[name_column] == "offtake" and len(header) <= 4):
        return None
    more = _extra_name_columns(header, body, name_column, names)
    ends = [column for column, role in enumerate(roles) if role == "end"]
    starts = [column for column in dated if roles[column] == "start"] or dated
    columns = {"offtake": name_column, "start": starts[0]} | ({"end": ends[0]} if ends else {})
    for column, (cell, role) in enumerate(zip(header, roles, strict=True)):
        if column in columns.values() or column in more:
            continue
        cells = [row[column] for row in body]
        if role in ("start", "end") and column in dated:
            raise cell.fault("a second set of dates; give each closure a row of its own")
        if "end" not in columns and _is_reopening(cell, body):
            columns["end"] = column
        elif role == "state" or (role == "closed" and column not in dated):
            if "state" in columns and not any(is_state(each.text) for each in cells):
                continue
            columns["state"] = column
        elif re.search(r"(?i)days|weeks|duration", cell.text) and column not in dated:
            columns["length"] = column
        elif column in dated and "end" not in columns:
            raise cell.fault("is this the last closed day? If so, head it end; if not, remove it")
        elif not role and cell.text and "state" not in roles and are_mostly_marks(cells):
            raise cell.fault("if these are states or flows, head them state; if not, remove them")
    return columns


def _extra_name_columns(
    header: list[Cell], body: Grid, name_column: int, names: OfftakeMatcher
) -> list[int]:
    """Further columns of closed offtakes.

    A column that names offtakes without saying that they close is an error.
    """
    more = []
    for column, cell in enumerate(header):
        role = role_of(cell.text)
        if column == name_column or role == "ignored" or _SAYS_OPEN.search(cell.text):
            continue
        if any(names.match(part) for row in body for part in _split_names(row[column].text, names)):
            if role != "closed" and cell.text not in ("", header[name_column].text):
                raise cell.fault(
                    f"offtakes are named both here and under {shorten(header[name_column].text)}; "
                    "head with closed each column of those that close, and remove the others"
                )
            more.append(column)
    return more


def _is_reopening(heading: Cell, body: Grid) -> bool:
    """Whether the column holds the days on which the offtakes open again."""
    dates = (parse_span(row[heading.column].text) for row in body)
    return bool(_REOPENING.search(heading.text)) and any(dates)


def _reject_open_list(header: list[Cell], name_heading: Cell, titles: str) -> None:
    """Reject a list of open offtakes. Reading it as closures would invert the schedule."""
    context = f"{titles} {text_of([header])}"
    if any(
        _SAYS_OPEN.search(t) and not SAYS_CLOSED.search(t) for t in (name_heading.text, context)
    ):
        raise name_heading.fault(
            "these seem to be the open offtakes; list the closed ones and head them closed, "
            "or add a column state with O or C"
        )


def _split_names(text: str, names: OfftakeMatcher) -> list[str]:
    if text.lower() in _NO_OFFTAKE:
        return []
    if names.match(text):
        return [text]
    return [part.strip() for part in re.split(r"[,;+&/\n]|\band\b", text) if part.strip()]


def _read(
    found: SheetTable,
    header: list[Cell],
    body: Grid,
    columns: dict[str, int],
    names: OfftakeMatcher,
    faults: Faults,
) -> None:
    state = header[columns["state"]] if "state" in columns else None
    if state and role_of(state.text) == "closed":
        if "end" not in columns and re.search(r"(?i)days|weeks", state.text):
            columns["length"] = columns["state"]
        elif not re.search(r"(?i)days|weeks|open", state.text):
            raise state.fault("1 or yes could mean open or closed here; head it state, with O or C")
        state = state if "open" in state.text.lower() else None
    if state and not re.search(r"(?i)stat|%|percent|share", state.text):
        # A list of closures often gives each offtake's usual flow as well.
        texts = {row[state.column].text for row in body}
        if not any(is_zero(text) or is_state(text) or "%" in text for text in texts):
            raise state.fault(
                "if they are to run at these flows, head them state; if not, remove them"
            )
    if not state:
        _reject_open_list(header, header[columns["offtake"]], found.titles)
    reopens = not state and "end" in columns and _is_reopening(header[columns["end"]], body)
    if reopens:
        header[columns["end"]].note("each closure was taken to end the day before")
    unit = (unit_in(state.text, is_heading=True) or unit_in(found.titles)) if state else ""
    name_columns = [
        columns["offtake"],
        *_extra_name_columns(header, body, columns["offtake"], names),
    ]
    for row in body:
        first, name_cell = row[columns["start"]], row[columns["offtake"]]
        parts = {part: row[c] for c in name_columns for part in _split_names(row[c].text, names)}
        if not parse_span(first.text) and not any(map(names.match, parts)):
            texts = {row[column].text for column in columns.values()} - {""}
            if len(texts) <= 1 or role_of(row[0].text) == "ignored":
                continue  # a subheading, a total or a footnote
        if not (name_cell.text or parts) and role_of(header[name_cell.column].text) != "closed":
            message = "the offtake is missing; name it in every row, or write none"
            faults.add(name_cell.fault(message))
        marks = []
        for part, named in parts.items():
            cell = row[state.column] if state else named._replace(text="closed")
            if (match := names.match(part)) is None:
                faults.add(named.fault(names.no_match_message(part)))
            elif not cell.text:
                message = "the state is missing; write O for open or C for closed"
                faults.add(cell.fault(message))
            else:
                found.matches[part] = match
                marks.append(CellMark(cell, names.offtakes[match.offtake], unit))
        last = row[columns["end"]] if "end" in columns else None
        length = columns.get("length") if last is None else None
        days = 7 if length is None else _days(row[length], header[length])
        found.entries.append(SheetEntry(DateCells(first, last, days, reopens=reopens), marks))
    spans = [parse_span(entry.date_cells.first.text) for entry in found.entries]
    if not {"end", "length"} & {*columns} and any(span and not span.end for span in spans):
        note("A closure with only a first day was taken to last a week")


def _days(cell: Cell, heading: Cell) -> int:
    count = re.fullmatch(r"(\d{1,3})(?:\.0+)? ?([a-z]*)", cell.text.lower())
    unit = re.search(r"day|week", f"{count[2]} {heading.text.lower()}") if count else None
    if (
        count
        and unit
        and 0 < (days := int(count[1]) * (7 if unit[0] == "week" else 1)) <= _MAX_DAYS
    ):
        return days
    raise cell.fault(f"{shorten(cell.text)} should be a length like 7 days, of up to a year")
