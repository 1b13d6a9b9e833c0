"""Reads a schedule written as a matrix of offtakes against weeks, with the weeks down or across."""

import re
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from scadasim.errors import shorten
from scadasim.inputs.files.dates import DateSpan, parse_span
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.table import MAX_TITLE_ROWS
from scadasim.inputs.formats.sheets.calendar import DateCells
from scadasim.inputs.formats.sheets.grid import Cell, Grid, text_of, transposed
from scadasim.inputs.formats.sheets.headings import role_of
from scadasim.inputs.formats.sheets.marks import (
    CellMark,
    are_mostly_marks,
    is_mark,
    is_state,
    unit_in,
)
from scadasim.inputs.formats.sheets.months import with_months
from scadasim.inputs.formats.sheets.names import OfftakeMatch, OfftakeMatcher


class SheetEntry(NamedTuple):
    """One period or closure of a sheet: its date cells, and a mark for each offtake in it."""

    date_cells: DateCells
    marks: list[CellMark]


@dataclass
class SheetTable:
    """The schedule table found in a sheet, before its dates and marks are interpreted.

    If `is_list` is set, it is a list of closures, and days that no entry covers are meant to be
    open.
    """

    layout: str
    titles: str
    entries: list[SheetEntry] = field(default_factory=list)
    matches: dict[str, OfftakeMatch] = field(default_factory=dict)
    is_list: bool = False


def find_matrix(
    grid: Grid, comments: str, names: OfftakeMatcher, faults: Faults
) -> SheetTable | None:
    """Read the sheet as a matrix, in whichever orientation fits better. None if neither does."""
    orientations = {"weeks down": grid, "weeks across": transposed(grid)}
    candidates = [
        _Matrix(with_months(candidate), names, layout) for layout, candidate in orientations.items()
    ]
    matrix = max(candidates, key=lambda candidate: candidate.score)
    if not any(matrix.score):
        return None
    first_line = matrix.header[0].line
    if matrix is candidates[1]:
        first_line = min((c.line for c in matrix.header if names.match(c.text)), default=0)
    titles = text_of([row for row in grid if row[0].line < first_line])
    return matrix.read(f"{comments}\n{titles}", faults)


class _Matrix:
    """One orientation of a sheet, read with a row for each period and a column for each offtake.

    `score` says how well the sheet fits this orientation.
    """

    def __init__(self, grid: Grid, names: OfftakeMatcher, layout: str) -> None:
        self._names, self._layout = names, layout
        self.score = (False, 0, 0)
        is_dated = [any(parse_span(cell.text) for cell in row) for row in grid]
        has_marks = cache(lambda column: any(is_mark(row[column].text) for row in grid))
        for index, (row, below) in enumerate(pairwise(grid[: MAX_TITLE_ROWS + 1])):
            named = [column for column, cell in enumerate(row) if names.match(cell.text)]
            # If no offtake name is recognised, the header is the row above the first marks.
            is_above_marks = (
                is_dated[index + 1]
                and not is_dated[index]
                and sum(bool(cell.text) for cell in row) > 1
                and not any(is_state(cell.text) for cell in row)
                and any(is_mark(cell.text) for cell in below)
            )
            dated = sum(is_dated[index + 1 :])
            if is_above_marks or any(dated or has_marks(column) for column in named):
                # A title that is merged across the sheet may repeat one name many times.
                score = (dated > 0, len({row[column].text for column in named}), dated)
                if score > self.score:
                    self.score, self.header = score, row
                    self._above, self._body = grid[:index], grid[index + 1 :]

    def read(self, titles: str, faults: Faults) -> SheetTable:
        found = SheetTable(self._layout, titles)
        self._stack_blocks()
        offtakes = self._offtake_columns(found)
        dates = self._date_columns(offtakes)
        units = {column: unit_in(self.header[column].text, is_heading=True) for column in offtakes}
        rows = []
        for row in self._body:
            if any(parse_span(row[column].text) for column in dates):
                rows.append(row)
            elif not self._is_ignored_row(row, dates, offtakes):
                rows.append(row)  # its date raises an error later
            elif not rows:
                units = {
                    c: unit or unit_in(row[c].text, is_heading=True) for c, unit in units.items()
                }
        for column, heading in enumerate(self.header):
            if column not in offtakes and column not in dates:
                cells = [row[column] for row in rows]
                with faults.collect():
                    self._check_unused_column(heading, cells, rows, offtakes)
        default_unit = unit_in(self.header[dates[0]].text) or unit_in(titles)
        is_ending = len(dates) == 1 and self._role(dates[0]) == "end"
        for row in rows:
            date_cells = DateCells(
                row[dates[0]], row[dates[1]] if dates[1:] else None, None, is_ending
            )
            marks = [
                CellMark(row[column], self._names.offtakes[id_], units[column] or default_unit)
                for column, id_ in offtakes.items()
            ]
            found.entries.append(SheetEntry(date_cells, marks))
        return found

    def _stack_blocks(self) -> None:
        """Join blocks that are printed side by side, each with its own dates and the same names."""
        ids = [
            match and match.offtake for match in (self._names.match(c.text) for c in self.header)
        ]
        named = [column for column, id_ in enumerate(ids) if id_]
        starts = [column for column in named if ids[column] == ids[named[0]]]
        if len(starts) < 2:
            return
        width = max(column for column in named if column < starts[1]) + 1
        block = ids[starts[0] : width]
        if len(named) != len(starts) * sum(map(bool, block)):
            return
        body = [row[:width] for row in self._body]
        for before, start in pairwise(starts):
            block_columns = range(before + len(block), start + len(block))
            if ids[start : block_columns.stop] != block or not any(
                map(self._holds_dates, block_columns)
            ):
                return
            for row in self._body:
                blank = [row[block_columns.start]._replace(text="")] * width
                body.append((blank + row[block_columns.start : block_columns.stop])[-width:])
        self.header, self._body = self.header[:width], body

    def _holds_dates(self, column: int) -> bool:
        return any(parse_span(row[column].text) for row in self._body)

    def _role(self, column: int) -> str:
        """The column's role. A heading that is merged over two rows may be in the upper one."""
        texts = [row[column].text for row in (self.header, *self._body[:1], *self._above[-1:])]
        roles = [role_of(text) for text in texts if not parse_span(text)]
        return next((r for r in roles if r in ("start", "end")), next(filter(None, roles), ""))

    def _offtake_columns(self, found: SheetTable) -> dict[int, str]:
        columns: dict[str, int] = {}
        for column, cell in enumerate(self.header):
            if match := self._names.match(cell.text):
                if match.offtake in columns:
                    other = self.header[columns[match.offtake]]
                    raise cell.fault(
                        f"{match.offtake} stands twice, here and as {shorten(other.text)} "
                        f"({other.location}); keep one"
                    )
                columns[match.offtake] = column
                found.matches[cell.text] = match
        return {column: id_ for id_, column in columns.items()}

    def _date_columns(self, offtakes: dict[int, str]) -> list[int]:
        """The date columns: one of spans or first days, or two with first and last days."""
        spans = {
            column: [span for row in self._body if (span := parse_span(row[column].text))]
            for column in range(len(self.header))
            if column not in offtakes and role_of(self.header[column].text) != "ignored"
        }
        self._drop_repeated_dates(spans, offtakes)
        most = max(map(len, spans.values()), default=0)
        dated = [column for column, found in spans.items() if 2 * len(found) > most]
        roles = {self._role(column): column for column in reversed(spans) if spans[column]}
        named = {role_of(self.header[column].text): column for column in reversed(spans)}
        for known in (roles, named):
            if "start" in known and "end" in known and most:
                return [known["start"], known["end"]]
        if whole := [column for column in dated if any(span.end for span in spans[column])]:
            return whole[:1]
        plain = [column for column in dated if not spans[column][0].is_serial] or dated
        if not plain and spans:
            # No date can be read. Return the column that should hold them, so that the error points
            # to it.
            return [named.get("start", named.get("when", min(spans)))]
        if not 1 <= len(plain) <= 2:
            problem = "more than two columns hold dates" if plain else "there are no dates"
            raise self.header[0].fault(f"{problem}; head the first days start, and the last end")
        return plain

    def _drop_repeated_dates(
        self, spans: dict[int, list[DateSpan]], offtakes: dict[int, str]
    ) -> None:
        """Ignore date columns between the offtakes.

        They must repeat the dates of the first block.
        """
        ahead = [
            found for column, found in spans.items() if found and column < min(offtakes, default=0)
        ]
        for column, found in list(spans.items()):
            if ahead and 2 * len(found) > len(ahead[0]) and min(offtakes) < column < max(offtakes):
                if found not in ahead:
                    cell = next(row[column] for row in self._body if parse_span(row[column].text))
                    raise cell.fault("a second table has other dates; give it a file of its own")
                del spans[column]

    def _is_ignored_row(self, row: list[Cell], dates: list[int], offtakes: dict[int, str]) -> bool:
        """Whether a row with no date is a subheading, a total or a repeated header."""
        if named := [cell for cell in row if self._names.match(cell.text)]:
            again = [self._names.match(row[column].text) for column in offtakes]
            if [match and match.offtake for match in again] == list(offtakes.values()):
                return True
            if len(named) > 1:
                raise named[0].fault("a second table starts here; give it a file of its own")
        if not any(is_mark(row[column].text) for column in offtakes):
            if re.match(r"\d", (date := row[dates[0]]).text):
                if len({row[column].colour for column in offtakes}) > 1:
                    return False
                date.note(f"{shorten(date.text)} is no period; passed over")
            return True
        labels = [cell for column, cell in enumerate(row) if column not in offtakes and cell.text]
        if role_of(row[dates[0]].text):  # the other labels may be titles merged across the sheet
            labels = [row[dates[0]]]
        if labels and labels[0].text.lower() == "group":
            return True  # here C names a group, and does not mean closed
        if any(is_state(row[column].text) for column in offtakes) or not labels:
            return False
        if role_of(labels[0].text) in ("", "when") or re.match(r"\d", row[dates[0]].text):
            return False
        if role_of(labels[0].text) != "count":
            labels[0].note(f"{shorten(labels[0].text)} is no period; passed over")
        return True

    def _check_unused_column(
        self, heading: Cell, cells: list[Cell], rows: Grid, offtakes: dict[int, str]
    ) -> None:
        """Reject an unmatched column that may be an offtake's. Ignoring it would leave it open."""
        texts = [cell.text for cell in cells if cell.text]
        role, has_states = role_of(heading.text), any(map(is_state, texts))
        if role == "ignored" or not (texts or heading.text):
            return
        is_near = not role_of(heading.text.split(" ")[0]) and self._names.resembling(heading.text)
        is_coloured = len({cell.colour for cell in cells}) > 1
        has_states |= is_coloured and not (role or texts)
        if not (is_near or has_states):
            is_index = _counts_up(texts) and (len(texts) > 2 or heading is self.header[0])
            if role not in ("", "offtake") or is_index or not are_mostly_marks(cells):
                return
            lettered = any(is_state(row[column].text) for row in rows for column in offtakes)
            if lettered and heading.text and not role and not {*texts} <= {"0", "1"}:
                heading.note(f"{shorten(heading.text)} is no offtake; passed over")
                return
        if not heading.text:
            cell = next(cell for cell in cells if is_mark(cell.text))
            raise cell.fault(f"{shorten(cell.text)} belongs to no offtake; name it, or remove it")
        raise heading.fault(self._names.no_match_message(heading.text))


def _counts_up(texts: list[str]) -> bool:
    return all(t.isdecimal() and len(t) < 9 for t in texts) and all(
        int(after) == int(before) + 1 for before, after in pairwise(texts)
    )
