"""Reads survey tables into rows of values in SI units, whatever their layout."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.column import DECIMAL_COMMA, NO_VALUE
from scadasim.inputs.files.faults import Faults
from scadasim.inputs.files.heading_units import DoubtfulWordError, unit_in_heading
from scadasim.inputs.files.known_units import FOOT_M, Unit
from scadasim.inputs.files.source import open_source
from scadasim.inputs.files.table import Row, Table, find_headers, no_header
from scadasim.offline.importing import survey_cells as cells
from scadasim.offline.importing.model import ImportedModel, some_of
from scadasim.offline.importing.survey_headings import (
    ROLES,
    find_columns,
    is_roughness_height,
    is_survey_header,
    offset_in,
    role_of,
    without_dots,
)
from scadasim.offline.importing.survey_words import structure_kind

MAX_BYTES, MAX_ROWS = 10_000_000, 100_000
_NEEDS = (
    "a chainage (or RD, or station), and a bed level, or offsets and elevations, or structures. "
    "`scadasim import --template` prints an example"
)
_TEXTS = ("canal", "structure", "name", "feeds", "lining")
_LEVELS = ("bed", "bed_above", "bed_below", "bank", "left_bank", "right_bank", "level", "sill")
_SIGNED = (*_LEVELS, "setpoint", "chainage", "end", "offset", "elevation", "bed_slope")
_COMMA_GROUPS = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DECIMAL_POINT = re.compile(r"0\.\d+|[\d,]+\.(\d{1,2}|\d{4,})")


@dataclass
class SurveyRow:
    """One row of a survey, or all the rows of one cross-section. Its values are by role."""

    place: str
    values: dict[str, float] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    points: list[tuple[float, float]] = field(default_factory=list)

    @property
    def chainage_m(self) -> float:
        return self.values["chainage"]


def read_survey_rows(
    files: Sequence[Path], units: str | None, model: ImportedModel
) -> list[list[SurveyRow]]:
    """The rows of each table. `units`, "m" or "ft", is for the columns that name none."""
    tables = [_Columns(table) for file in files for table in _tables(file, model)]
    found = {system for table in tables for system in table.systems()}
    with Faults() as faults:
        read = []
        for table in tables:
            with faults.collect():
                read.append(table.read(units, table.systems() or found, model))
    return read


def _tables(file: Path, model: ImportedModel) -> Iterator[Table]:
    """The table in a text file, or in each sheet of a workbook."""
    readings = open_source(file, MAX_BYTES)
    if not (headers := find_headers(readings, is_survey_header)):
        raise no_header(file, _NEEDS)
    used = {header.reading.sheet for header in headers}
    if skipped := [reading.sheet for reading in readings if reading.sheet not in used]:
        model.left_out.append(f"Sheets with no column of chainages: {some_of(skipped)}.")
    for header in headers:
        table = header.read()
        if len(table.rows) > MAX_ROWS:
            raise InputError(f"{table.name}: has more than the limit of {MAX_ROWS:,} rows")
        yield table


class _Columns:
    """A table whose columns have been given roles."""

    def __init__(self, table: Table) -> None:
        self.columns = find_columns(table.written)
        if "chainage" not in self.columns:
            raise no_header(table.name, _NEEDS)
        offsets = {
            i: x for i, text in enumerate(table.written) if (x := offset_in(text)) is not None
        }
        self.offsets = offsets if len(offsets) >= 3 else {}
        self.headings = table.written
        first = table.rows[0].cells[self.columns["chainage"]]
        if len(table.rows) > 1 and not re.search(r"\d", first) and self._is_units(table.rows[0]):
            table = table.with_units(table.rows[0])
        self.columns = {
            role: column
            for role, column in self.columns.items()
            if not is_roughness_height(self._heading_and_unit(table, column))
        }
        table = _without_thousands(table.without_totals(self.columns["chainage"]))
        self.table = replace(table, written=[self._readable(text) for text in table.written])

    def _heading_and_unit(self, table: Table, column: int) -> str:
        return f"{self.headings[column]} {table.unit_below(column)}"

    def _is_units(self, row: Row) -> bool:
        is_short = all(
            len(text) < 12 and not re.match(r"[-+]?\d[\d.,]*$", text) for text in row.cells
        )
        return is_short and any(re.search(r"(?i)\b(k?m|ft|feet|met\w+)\b", t) for t in row.cells)

    @staticmethod
    def _readable(heading: str) -> str:
        """The heading; but its role if the table reader would take a word like RL for a unit."""
        role, is_known = role_of(heading := without_dots(heading))
        if role == "chainage" and heading.strip().lower() == "km":
            return "Chainage (km)"
        try:
            unit_in_heading(heading, ROLES[role][0] or "m" if role else "m")
        except InputError as error:
            is_symbol = re.search(r"(?i)\((rd|rl|fsl|fsd|cbl|[bdy])\)", heading)
            if role and is_known and (is_symbol or isinstance(error, DoubtfulWordError)):
                return role
        return heading

    def systems(self, kind: str = "m") -> set[str]:
        """Which of "m" and "ft" the table names for its lengths, or for another kind of unit."""
        units = (
            _unit_of(self.table, c, kind)
            for role, c in self.columns.items()
            if ROLES[role][0] == kind
        )
        return {"ft" if unit.is_customary else "m" for unit in units if unit}

    def read(self, stated: str | None, systems: set[str], model: ImportedModel) -> list[SurveyRow]:
        self._stated, self._systems, self._model = stated, systems, model
        self._unlabelled: dict[str, list[str]] = {}
        self._drop_text_rows()
        table = self.table
        rows = {row.line: SurveyRow(f"{table.name}, line {row.line}") for row in table.rows}
        with Faults() as faults:
            for role, column in self.columns.items():
                with faults.collect():
                    if role in _TEXTS:
                        for row in table.rows:
                            if (text := row.cells[column]) and not NO_VALUE.fullmatch(text):
                                rows[row.line].texts[role] = text
                        continue
                    for row, value in self._numbers(role, column):
                        with faults.collect(), table.cell(row, column) as text:
                            _check_range(role, value, text)
                            rows[row.line].values[role] = value
            for column, offset in sorted(self.offsets.items(), key=lambda pair: pair[1]):
                with faults.collect():
                    offset_m = offset * (1 if self._default_unit(column, "m") == "m" else FOOT_M)
                    for row, level_m in self._measured(table, column, "m"):
                        rows[row.line].points.append((offset_m, level_m))
        for unit, headings in self._unlabelled.items():
            model.assumed.append(
                f"In {Path(table.name).name}, columns with no unit are in {unit}: "
                f"{some_of(list(dict.fromkeys(headings)))}. If not, add the unit or give --units."
            )
        if "structure" in self.columns:
            heading = self.headings[self.columns["structure"]]
            if role_of(heading)[0] == "remark":
                model.assumed.append(f"The words in column {shorten(heading)} name structures.")
        used = {*self.columns.values(), *self.offsets, *table.describing_columns}
        if unread := [text for column, text in enumerate(self.headings) if column not in used]:
            model.left_out.append(f"Columns of {Path(table.name).name}: {some_of(unread)}.")
        return self._join_points(list(rows.values()))

    def _drop_text_rows(self) -> None:
        """Leave out the lines of text between and below the rows, and repeats of the header."""
        table, structure = self.table, self.columns.get("structure")

        def is_text(row: Row) -> bool:
            if structure is not None and structure_kind(row.cells[structure]):
                return False
            texts = cells.plain_chainages(row.cells)[0]
            return not any(re.match(r"(?i)(km ?)?[-+.]?\d|#[A-Z/0#]+[!?#]", t) for t in texts)

        self.table = table.without(
            lambda row: is_text(row) or row.cells == self.headings, "with no number"
        )
        if not self.table.rows:
            raise InputError(f"{table.name}: there are no rows of numbers below the header")

    def _numbers(self, role: str, column: int) -> list[tuple[Row, float]]:
        table, unit = self.table, ROLES[role][0]
        if role in ("chainage", "end"):
            return self._chainages(column)
        if role == "offset":
            texts = [_signed_offset(row.cells[column]) for row in table.rows]
            return self._measured(_with_cells(table, column, texts), column, unit)
        if unit:
            return self._measured(table, column, unit)
        if role == "strickler" and "strickler" not in self.headings[column].lower():
            self._model.assumed.append(
                f"Column {shorten(self.headings[column])} is Strickler's K, which is 1/n, and not "
                "a roughness height."
            )
        filled = table.without(lambda row: NO_VALUE.fullmatch(row.cells[column]))
        if role not in ("side_slope", "bed_slope"):
            return filled.quantities(column, "")
        heading, commas = self._heading_and_unit(table, column), table.has_decimal_commas
        parse = cells.side_slope if role == "side_slope" else cells.bed_slope
        slopes = filled.read_rows(
            column, lambda row: (row, parse(row.cells[column], heading, commas))
        )
        if role == "bed_slope":
            return self._as_falls(slopes, column)
        for row, value in slopes:
            if re.fullmatch(r"1 ?: ?[\d.,]+", text := row.cells[column]) and value != 1:
                self._model.assumed.append(f"A side slope of {text} is {value:g} across for 1 up.")
                break
        return slopes

    def _as_falls(self, slopes: list[tuple[Row, float]], column: int) -> list[tuple[Row, float]]:
        """Some surveys give a falling bed a negative slope. Says how the slopes are read."""
        heading, values = shorten(self.headings[column]), [value for _, value in slopes]
        if values and min(values) < 0 >= max(values):
            self._model.assumed.append(f"No slope in {heading} is positive, so a minus is a fall.")
            slopes = [(row, -value) for row, value in slopes]
        elif values and min(values) < 0:
            self._model.assumed.append(f"Where a slope in {heading} is negative, the bed rises.")
        if first := next(((row.cells[column], value) for row, value in slopes if value > 0), None):
            self._model.assumed.append(
                f"In column {heading}, {shorten(first[0])} is a fall of {1000 * first[1]:.3g} m "
                "in 1 km."
            )
        return slopes

    def _chainages(self, column: int) -> list[tuple[Row, float]]:
        written = [row.cells[column] for row in self.table.rows]
        texts, digits = cells.plain_chainages(written)
        texts = [re.sub(r"(?i)^km ?([\d.,]+)$", r"\1 km", text) for text in texts]
        table, unit = _with_cells(self.table, column, texts), _unit_of(self.table, column, "m")
        named = unit.name if unit else ""
        is_km = named == "km" or any(re.match(r"(?i)p?k", text) for text in written)
        if digits in (1, 2) and is_km:
            message = "km 1+50 could be 1,050 or 1,500 m; write three digits after the plus"
            raise table.fault(table.header, column, message)
        if named not in ("km", "miles") and (text := cells.may_hold_thousands(texts)):
            message = (
                f"{text} could be {text[:-4]}{text[-3:]} or about {text[:-4]}; write thousands "
                "with no separator, or add the unit (km)"
            )
            raise table.fault(table.header, column, message)
        if digits in (1, 2) and not (named or self._stated or self._systems == {"ft"}):
            message = "a chainage such as 12+50 is usually in feet; add the unit, or give --units"
            raise table.fault(table.header, column, message)
        if digits and named == "km":
            return self._measured(table, column, "m", "m")
        found = self._measured(table, column, "m")
        span_m = max((x for _, x in found), default=0) - min((x for _, x in found), default=0)
        is_bare = not (named or digits or self._stated or any(t[-1:].isalpha() for t in texts))
        if is_bare and "bed" in self.columns and 0 < span_m < cells.SHORTEST_CANAL_M:
            message = f"the canal would be {span_m:g} m long; add the unit, such as (km) or (m)"
            raise table.fault(table.header, column, message)
        return found

    def _measured(
        self, table: Table, column: int, unit: str, stated: str | None = None
    ) -> list[tuple[Row, float]]:
        rows = [row for row in table.rows if row.cells[column]]
        if not rows:
            return []
        table = replace(table, rows=rows, titles="" if self._stated else table.titles)
        has_own = table.unit_columns or all(row.cells[column][-1].isalpha() for row in rows)
        is_named = stated or has_own or _unit_of(table, column, unit)
        assume = unit if is_named else self._default_unit(column, unit)
        return table.measured(column, unit, blanks=True, stated=stated, assume=assume)

    def _default_unit(self, column: int, unit: str) -> str:
        """The unit of a column that names none: that of the others, unless they differ."""
        systems = {self._stated} if self._stated else self._systems
        if len(systems) > 1 or (not systems and "ft" in self.systems("m3/s")):
            message = "names no unit, and could be metric or in feet; add the unit, or give --units"
            raise self.table.fault(self.table.header, column, message)
        default = {"m": "ft", "m3/s": "cusecs"}[unit] if systems == {"ft"} else unit
        if not self._stated:
            self._unlabelled.setdefault(default, []).append(self.headings[column])
        return default

    def _join_points(self, rows: list[SurveyRow]) -> list[SurveyRow]:
        """Fill the canal's name down, and gather the points of each cross-section in one row."""
        joined: list[SurveyRow] = []
        with Faults() as faults:
            for row in rows:
                above = joined[-1] if joined else SurveyRow("")
                if "canal" in above.texts:
                    row.texts.setdefault("canal", above.texts["canal"])
                point = [row.values.pop(role, None) for role in ("offset", "elevation")]
                if point[0] is not None and point[1] is not None:
                    row.points.append((point[0], point[1]))
                    chainage_m = row.values.get("chainage", above.values.get("chainage"))
                    here = (row.texts.get("canal"), chainage_m)
                    if above.points and here == (above.texts.get("canal"), above.chainage_m):
                        above.points += row.points
                        above.values, above.texts = (
                            row.values | above.values,
                            row.texts | above.texts,
                        )
                        continue
                elif point != [None, None]:
                    faults.add(InputError(f"{row.place}: a point needs an offset and an elevation"))
                    continue
                if "chainage" in row.values:
                    joined.append(row)
                else:
                    faults.add(InputError(f"{row.place}: the row has no chainage"))
        return joined


def _unit_of(table: Table, column: int, wanted: str) -> Unit | None:
    """The unit that the table gives for a column."""
    try:
        return table.column(column).unit(wanted)[0]
    except InputError:
        return None  # it is raised again when the column is read


def _without_thousands(table: Table) -> Table:
    """Read 12,500 as 12500 if the other numbers clearly have decimal points."""
    texts = [text for row in table.rows for text in row.cells]
    others = (text for text in texts if not _COMMA_GROUPS.fullmatch(text))
    if not any(map(_DECIMAL_POINT.fullmatch, texts)) or any(map(DECIMAL_COMMA.match, others)):
        return table

    def plain(text: str) -> str:
        return text.replace(",", "") if _COMMA_GROUPS.fullmatch(text) else text

    return replace(table, rows=[Row(row.line, list(map(plain, row.cells))) for row in table.rows])


def _signed_offset(text: str) -> str:
    """An offset such as `L3` as -3. Any other text is returned as it is."""
    offset = offset_in(text) if re.search("[lrLR]", text) else None
    return text if offset is None else str(offset)


def _with_cells(table: Table, column: int, texts: list[str]) -> Table:
    rows = [
        Row(row.line, [*row.cells[:column], text, *row.cells[column + 1 :]])
        for row, text in zip(table.rows, texts, strict=True)
    ]
    return replace(table, rows=rows)


def _check_range(role: str, value: float, text: str) -> None:
    if role == "manning_n" and not 0.005 <= value <= 0.2:
        raise InputError(f"{shorten(text)} is no Manning's n, which lies from 0.005 to 0.2")
    if role == "strickler" and not 5 <= value <= 200:
        raise InputError(f"{shorten(text)} is no Strickler's K, which lies from 5 to 200")
    if role == "gates" and not (value.is_integer() and 1 <= value <= 50):
        raise InputError(f"{shorten(text)} must be a whole number from 1 to 50")
    if role in (*_LEVELS, "setpoint", "elevation") and not -500 <= value <= 9000:
        raise InputError(f"{shorten(text)} is no level, which lies from -500 to 9,000 m")
    if value < 0 and role not in _SIGNED:
        raise InputError(f"{shorten(text)} must not be negative")
    if abs(value) > 2e6:
        raise InputError(f"{shorten(text)} is too large")
