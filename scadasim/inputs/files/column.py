"""Reads one column of numbers in SI, heeding its unit and the quality of each value.

Small tables and streamed logs both read their numbers here, one row at a time.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scadasim.errors import InputError, shorten
from scadasim.inputs.files import heading_units as units
from scadasim.inputs.files.known_units import Unit, exact_unit
from scadasim.inputs.files.notes import left_out
from scadasim.inputs.files.quality import is_bad_code, judge_codes
from scadasim.inputs.files.rows import Row, reject_spreadsheet_error
from scadasim.inputs.files.title_units import unit_in_title
from scadasim.inputs.files.units import parse_quantity

# What loggers, historians and people write where there is no value.
NO_VALUE = re.compile(
    r"(?i)|[-+]?(nan|inf(inity)?)|#?n/?a|n\.a\.|\(?null\)?|none|[-\u2013\u2014*?]+|missing|"
    r"no ?data|bad( \w+)?|err(or)?|i/o timeout|comm fail|shutdown|scan off|pt created|"
    r"intf shut|calc failed|not connect|(over|under) ?range|ice|eqp|ssn|mnt|bkw|fld|dis|rat|dry|"
    r"pr|nd"
)
_NEGATIVE_CODES = (
    *(-999, -999.9, -999.25, -999.99, -6999, -7999, -8888),
    *(-9999, -9999.9, -32768, -99999, -999999),
)
# These could be real values, so they count as codes only if they are far above all the others.
_POSITIVE_CODES = (999.9, 6999, 7999, 9999, 9999.9, 32767, 65535, 99999, 999999)
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,]+(?:[eE][-+]?\d+)?) *([^\W\d_].{0,30})")
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}\b")
# A separator of thousands is plain if it is a space or an apostrophe, as in 12 500, or if a
# different one marks the decimals, as in 1,250.5.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.'\s])\d{3}(?:\1\d{3})*(?!\1)([.,]\d+)?")
DECIMAL_COMMA = re.compile(r"[+-]?(0,\d|\d{4,},\d|\d{1,3}([.\s]\d{3})+,\d|\d+,(?!\d{3}\b)\d)")
_MAX_CODES = 200


def parse_number(text: str, decimal_commas: bool, unit: str = "") -> float:
    """The number in a cell. `decimal_commas` says that the table clearly uses them."""
    reject_spreadsheet_error(text)
    if (grouped := _GROUPED.fullmatch(text)) and (grouped[2] or grouped[1] not in ",."):
        return parse_quantity(text.replace(grouped[1], "").replace(",", "."), unit)
    decimal_commas = decimal_commas or bool(DECIMAL_COMMA.match(text))
    if _THOUSANDS_POINT.search(text) if decimal_commas else "," in text:
        raise InputError(
            f"the separator in {shorten(text)} could mark decimals or thousands; "
            "use decimal points throughout, and no thousands separator"
        )
    return parse_quantity(text.replace(",", "."), unit)


@dataclass(frozen=True)
class Column:
    """Where a column's numbers are, and every place in which the file may give their unit.

    `below` is its cell in a row of units, and `titles` are the lines above the table. `good_code`
    is the number that the heading of the quality column shows to be good.
    """

    index: int
    heading: str
    below: str = ""
    titles: str = ""
    unit_index: int | None = None
    quality_index: int | None = None
    decimal_commas: bool = False
    good_code: int | None = None

    def unit(self, wanted: str) -> tuple[Unit | None, str]:
        """The unit of the whole column, if the file gives one, and where it gives it."""
        if not self.below:
            if unit := units.unit_in_heading(self.heading, wanted):
                return unit, "from the heading"
            return unit_in_title(self.titles, wanted, self.heading), "from the title"
        unit, named = units.read_unit(self.below, wanted), self.unit_in_heading(wanted)
        if named and not math.isclose(named.size, unit.size):
            raise UnitRowError(f"{shorten(self.below)} is not the heading's unit")
        return unit, "from the row of units"

    def unit_in_heading(self, wanted: str) -> Unit | None:
        """The unit that the heading clearly names. Doubts about the heading are not raised."""
        try:
            return units.unit_in_heading(self.heading, wanted)
        except InputError:
            return None


class UnitRowError(InputError):
    """The row of units contradicts a heading."""


class Numbers(NamedTuple):
    """A column's values, with NaN for those left out, and the notes that describe them.

    `unit` is the unit of the values. `file_units` are those that the file or the user gave, and
    are empty if the unit was assumed.
    """

    lines: NDArray[np.int32]
    values: NDArray[np.float64]
    unit: str
    file_units: frozenset[Unit]
    unit_note: str
    notes: list[str]


class ColumnReader:
    """Collects a column's cells, and converts them to the unit `wanted`.

    `stated` is a unit given by the user, which overrides the file's. `assume` is the unit to use
    if there is no other. If `may_be_missing` is not set, every cell must hold a number.
    """

    def __init__(
        self,
        column: Column,
        wanted: str,
        stated: str | None,
        assume: str | None,
        may_be_missing: bool = True,
    ) -> None:
        self.column, self._wanted, self._may_be_missing = column, wanted, may_be_missing
        self._converts, self._is_stated = units.converts(wanted), bool(stated)
        self._lines, self._values = array("i"), array("d")
        # A row's unit and quality are kept as indices into these, to save memory.
        self._unit_texts, self._unit_codes = {"": 0}, array("B")
        self._quality_texts, self._quality_codes = {"": 0}, array("B")
        self._unit, self._origin = self._column_unit(stated, assume)

    def _column_unit(self, stated: str | None, assume: str | None) -> tuple[Unit | None, str]:
        column, wanted = self.column, self._wanted
        if not self._converts:
            return None, ""
        if stated:
            unit, named = units.read_unit(stated, wanted), column.unit_in_heading(wanted)
            differs = named and not math.isclose(named.size, unit.size)
            return unit, "as stated" + (f", not {named.name}" if named and differs else "")
        if column.unit_index is not None:
            return column.unit_in_heading(wanted), "from the heading"
        found, origin = column.unit(wanted)
        if found is None and assume is None:
            doubt = ", so these could be depths or rates" * (wanted == "mm or mm/h")
            raise InputError(f"names no unit that converts to {wanted}{doubt}")
        if found is None:
            default = units.read_unit(assume or "", wanted)
            others = {
                u.name for u in units.units_in(column.titles, wanted) if u.size != default.size
            }
            doubt = "".join(
                f", though a title mentions {name}" for name in sorted(others - {"in", "km"})
            )
            if words := units.unknown_words(column.heading):
                doubt += f", if {shorten(words[-1])} is a name"
            return default, f"assumed: the column names no unit{doubt}"
        return found, origin

    def add(self, row: Row) -> None:
        """Take one row. If its cell is at fault, raise InputError and keep nothing."""
        cells, column = row.cells, self.column
        text, unit = cells[column.index], ""
        quality = "" if column.quality_index is None else cells[column.quality_index]
        try:
            value = float(text)
            if column.decimal_commas or "_" in text or not self._may_be_missing:
                raise ValueError
        except ValueError:
            value, unit = self._parse(text, quality)
        if column.unit_index is not None and not unit and value == value:
            unit = cells[column.unit_index]
        if unit not in self._unit_texts:
            self._check_row_unit(unit)
        unit_code = _code(self._unit_texts, unit, "units") if unit else 0
        self._quality_codes.append(_code(self._quality_texts, quality, "quality codes"))
        self._unit_codes.append(unit_code)
        self._lines.append(row.line)
        self._values.append(value)

    def _parse(self, text: str, quality: str) -> tuple[float, str]:
        if text.lower() == "dry" and self._wanted.startswith(("m3/s", "mm")):
            raise InputError(f"{shorten(text)} is not a number; write 0 if there was no water")
        if self._may_be_missing and (NO_VALUE.fullmatch(text) or _is_status(text, quality)):
            return math.nan, ""
        commas = self.column.decimal_commas
        match = _WITH_UNIT.fullmatch(text) if self._converts else None
        if match and exact_unit(match[2]):
            return parse_number(match[1], commas), match[2]
        return parse_number(text, commas, "" if self._converts else self._wanted), ""

    def _check_row_unit(self, text: str) -> None:
        if not self._converts or (self._is_stated and self.column.unit_index is not None):
            return
        unit, general = units.read_unit(text, self._wanted), self._unit
        is_default = self.column.unit_index is None and general and self._factor(general) == 1
        if general and not is_default and not math.isclose(general.size, unit.size):
            raise InputError(f"{shorten(text)} is not the column's unit, {general.name}")

    def _factor(self, unit: Unit) -> float:
        return unit.factor(units.convertible_to(unit, self._wanted))

    def finish(self) -> Numbers:
        """The values of all rows taken."""
        lines, values = np.frombuffer(self._lines, np.int32), np.frombuffer(self._values)
        notes: list[str] = []
        for reason, rows in self._unusable(values, notes) if self._may_be_missing else ():
            if rows.any():
                values[rows] = np.inf  # so that no later reason names these rows again
                notes.append(left_out(lines[rows].tolist(), f"with {reason}"))
        values[np.isinf(values)] = np.nan
        if not self._converts:
            return Numbers(lines, values, self._wanted, frozenset(), "as written", notes)
        by_code, origin = self._row_units(~np.isnan(values))
        factors = np.ones(len(self._unit_texts))
        for code, unit in by_code.items():
            factors[code] = self._factor(unit)
        values *= factors[np.frombuffer(self._unit_codes, np.uint8) if len(factors) > 1 else 0]
        names = " and ".join(dict.fromkeys(unit.name for unit in by_code.values()))
        kinds = {units.convertible_to(unit, self._wanted) for unit in by_code.values()}
        if len(kinds) > 1:
            raise InputError(f"mixes {names}, which are different kinds of unit")
        wanted = min(kinds, default=self._wanted)
        given = frozenset(() if origin.startswith("assumed") else by_code.values())
        return Numbers(lines, values, wanted, given, f"in {names or wanted} ({origin})", notes)

    def _row_units(self, usable: NDArray[np.bool_]) -> tuple[dict[int, Unit], str]:
        """The unit for each code that a usable row has, and where the units came from."""
        used = set(np.unique(np.frombuffer(self._unit_codes, np.uint8)[usable]).tolist())
        if self._unit and self._is_stated and self.column.unit_index is not None:
            if len(used - {0}) > 1:
                raise InputError("its rows have different units, so one cannot be stated for all")
            return dict.fromkeys(used, self._unit), self._origin
        own = {
            code: units.read_unit(text, self._wanted)
            for text, code in self._unit_texts.items()
            if code in used and text
        }
        origin = "from its rows" if own else self._origin
        if 0 in used:
            general = self._unit or (
                next(iter(own.values())) if len({*own.values()}) == 1 else None
            )
            if general is None:
                raise InputError("some of its rows have no unit; fill in the column of units")
            own[0] = general
        return own, origin

    def _unusable(
        self, values: NDArray[np.float64], notes: list[str]
    ) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        """Each reason to leave rows out, with those rows."""
        values[np.isinf(values)] = np.nan
        yield "no value", np.isnan(values)
        codes = np.frombuffer(self._quality_codes, np.uint8)
        counts = np.bincount(codes[np.isfinite(values)], minlength=len(self._quality_texts))
        used = {text: int(counts[i]) for text, i in self._quality_texts.items() if counts[i]}
        for text in judge_codes(used, self.column.good_code, notes):
            rows = (codes == self._quality_texts[text]) & np.isfinite(values)
            yield f"quality {shorten(text)}", rows
        for code in _NEGATIVE_CODES:
            yield f"the no-data code {code}", values == code
        yield "a no-data code beyond 1e30", np.isfinite(values) & (np.abs(values) >= 1e30)
        others = np.abs(values[np.isfinite(values) & ~np.isin(values, _POSITIVE_CODES)])
        for code in _POSITIVE_CODES:
            if others.size and code > 3 * others.max() > 0:
                yield f"the no-data code {code}", values == code


def _is_status(text: str, quality: str) -> bool:
    """Whether a cell holds a historian's word for why the row is bad, in place of a value."""
    return text[0].isalpha() and is_bad_code(quality)


def _code(texts: dict[str, int], text: str, what: str) -> int:
    if (code := texts.get(text)) is None:
        if len(texts) > _MAX_CODES:
            raise InputError(f"its rows have more than {_MAX_CODES} different {what}")
        code = texts[text] = len(texts)
    return code
