"""Reads a user's Modbus map file: a table with the address and scaling of each point."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.table import Row, Table, parse_table
from scadasim.inputs.files.text import read_text
from scadasim.inputs.files.units import parse_quantity
from scadasim.inputs.site.tags import Tag, TagSet
from scadasim.live.modbus.point import ADDRESSES, BIT_TABLES, TABLES, TYPES, WRITABLE_TABLES, Point
from scadasim.live.runtime.tags import is_command, is_contact

MAX_BYTES = 5_000_000
_SPAN = ("raw_min", "raw_max", "min", "max")
_NUMBERS = ("scale", "offset", *_SPAN, "if_bad")
_UNIT_IDS = ("unit_id", "slave", "slave_id")  # headings that mean the same
_PLACE = ("table", "address", "reference", "bit", *_UNIT_IDS)
_COLUMNS = ("tag", *_PLACE, "type", "unit", "direction", *_NUMBERS)
_BIT_HINT = (
    "; give each bit the type bool, and write bit 10 as in 40001:10, "
    "since a spreadsheet turns 40001.10 into 40001.1"
)
_IGNORED = ("block", "description")
_PLC_TYPES = {"int": "int16", "uint": "uint16", "word": "uint16", "dint": "int32"}
_PLC_TYPES |= {"udint": "uint32", "real": "float32", "bit": "bool"}


class MasterMap(NamedTuple):
    """The points in a PLC that the plant writes and reads when it is the Modbus master."""

    to_plc: list[Point]
    from_plc: list[Point]


def plc_outputs(written: Iterable[Point]) -> dict[str, bool]:
    """The ids that a PLC drives by writing these points, each with whether it uses contacts."""
    tags = [point.tag for point in written]
    by_output = {tag.device: False for tag in tags if is_command(tag) and tag.quantity == "output"}
    return {tag.device: True for tag in tags if is_contact(tag)} | by_output


def load_points(path: Path, tags: TagSet) -> list[Point]:
    """Read the points that the plant serves as a slave (`--map`)."""
    points = []
    for row in _rows(path, tags):
        if row.text("direction"):
            raise row.fault("direction", "only a --master-map has directions")
        points.append(row.point)
    return points


def load_exchange(path: Path, tags: TagSet) -> MasterMap:
    """Read the points that the plant exchanges with a PLC as its master (`--master-map`)."""
    master_map = MasterMap([], [])
    for row in _rows(path, tags):
        point = row.point
        is_output = is_command(point.tag) or is_contact(point.tag)
        is_read = is_output or point.table not in WRITABLE_TABLES
        direction = re.sub(r"[\s-]+", "_", row.text("direction").lower())
        direction = direction or ("from_plc" if is_read else "to_plc")
        if direction not in MasterMap._fields:
            raise row.fault("direction", f"{shorten(direction)} is neither to_plc nor from_plc")
        if direction == "to_plc" and point.table not in WRITABLE_TABLES:
            raise row.fault("direction", "a master can write only holding registers and coils")
        if direction == "from_plc" and not point.tag.writable:
            raise row.fault(
                "tag", f"{point.tag.name} is read-only, so it goes to a holding register or a coil"
            )
        if direction == "from_plc" and any(p.tag == point.tag for p in master_map.from_plc):
            message = f"{point.tag.name} is read from the PLC twice; make one of them to_plc"
            raise row.fault("direction", message)
        others = master_map.to_plc if direction == "from_plc" else master_map.from_plc
        if any(
            (p.unit_id, p.table, p.address) == (point.unit_id, point.table, point.address)
            for p in others
        ):
            raise row.fault("direction", "all the bits of a word must go the same way")
        getattr(master_map, direction).append(point)
    read = {point.tag.name for point in master_map.from_plc}
    for loop in sorted({p.tag.device for p in master_map.from_plc if is_command(p.tag)}):
        if f"{loop}.output" not in read:
            raise InputError(f"{path}: to control {loop}, the PLC must give {loop}.output")
    return master_map


def _rows(path: Path, tags: TagSet) -> list["_PointRow"]:
    table = parse_table(
        read_text(path, MAX_BYTES, any_code_page=True),
        str(path),
        lambda headings: "tag" in headings and len(headings) > 1,
        "the columns tag, table and address, or tag and reference",
    )
    headings = table.header.cells
    for column, heading in enumerate(headings):
        if heading not in (*_COLUMNS, *_IGNORED) and not _is_remark(table, column):
            raise table.fault(table.header, column, f"unknown column{suggest(heading, _COLUMNS)}")
    numbers = {
        (row.line, heading): number
        for column, heading in enumerate(headings)
        if heading in _NUMBERS
        for row, number in table.quantities(column, "", blanks=True)
    }
    rows = [_PointRow(table, row, numbers, tags) for row in table.rows]
    _require_no_overlap(rows)
    return rows


def _require_no_overlap(rows: list["_PointRow"]) -> None:
    by_address: dict[tuple[str, int], list[_PointRow]] = {}
    for row in rows:
        point = row.point
        for address in range(point.address, point.end):
            for other in (sharing := by_address.setdefault((point.table, address), [])):
                units = {point.unit_id, other.point.unit_id}
                if point.mask & other.point.mask and (len(units) == 1 or None in units):
                    taken_by = f"{other.point.tag.name}, on line {other.line}"
                    hint = _BIT_HINT if {point.bit, other.point.bit} != {None} else ""
                    raise row.fault(
                        "address", f"{point.table} {address} is taken by {taken_by}{hint}"
                    )
            sharing.append(row)


def _is_remark(table: Table, column: int) -> bool:
    """Whether a column with an unknown heading is free text that can be ignored.

    Types, units and directions are text too. They must not be ignored because their heading is
    misspelt.
    """
    is_misspelt = get_close_matches(table.header.cells[column], _COLUMNS, cutoff=0.75)
    words = {row.cells[column].lower() for row in table.rows} - {""}
    has_keywords = words and words <= {*TYPES, *_PLC_TYPES, *MasterMap._fields}
    return table.is_remark(column) and not is_misspelt and not has_keywords


class _PointRow:
    """One row of a map file, parsed into `point`."""

    def __init__(
        self, table: Table, row: Row, numbers: dict[tuple[int, str], float], tags: TagSet
    ) -> None:
        self._table, self._row, self.line = table, row, row.line
        self._numbers = {
            key: numbers[row.line, key] for key in _NUMBERS if (row.line, key) in numbers
        }
        with table.cell(row, table.header.cells.index("tag")) as name:
            tag = tags.find(name.lower())
        self._bits: dict[int, str] = {}  # each bit that the row gives, and its column
        kind, address = self._table_and_address()
        if self._bits and not (tag.whole or self._given_type()):
            self._digits(next(iter(self._bits.values())))  # a fraction, since the tag is no switch
        bit = self._bit(kind)
        type_ = self._type(kind in BIT_TABLES or bit is not None)
        if address + TYPES[type_][0] > ADDRESSES:
            raise self.fault("address", f"runs past the last address, {ADDRESSES - 1}")
        for key in ("raw_min", "raw_max", "if_bad"):
            if not TYPES[type_][1] <= self._numbers.get(key, 0) <= TYPES[type_][2]:
                raise self.fault(key, f"does not fit the type {type_}")
        scale, offset = self._scaling(tag)
        if_bad, unit_id = self._numbers.get("if_bad"), self._unit_id()
        self.point = Point(tag, kind, address, type_, scale, offset, if_bad, bit, unit_id)

    def text(self, heading: str) -> str:
        headings = self._table.header.cells
        if heading not in headings:
            return ""
        column = headings.index(heading)
        is_remark = heading in ("bit", *_UNIT_IDS) and self._table.is_remark(column)
        return (
            ""
            if is_remark and not re.search(r"\d", self._row.cells[column])
            else self._row.cells[column]
        )

    def fault(self, heading: str, message: str) -> InputError:
        if heading not in (headings := self._table.header.cells):
            return InputError(f"{self._table.name}, line {self.line}: {message}")
        return self._table.fault(self._row, headings.index(heading), message)

    def _digits(self, heading: str) -> str:
        if not (match := re.fullmatch(r"([0-9]{1,6})(?:[.,]0{1,2})?", text := self.text(heading))):
            raise self.fault(heading, f"{shorten(text)} is not a whole number in plain digits")
        return match[1]

    def _address_digits(self, heading: str) -> str:
        """The digits before any bit. A spreadsheet's ".0" is bit 0 only in a row of type bool."""
        match = re.fullmatch(r"([0-9]{1,6})([.,:/])([0-9]{1,2})", self.text(heading))
        if not match or (match[2] in ".," and not int(match[3])):
            return self._digits(heading)
        self._bits[int(match[3])] = heading
        return match[1]

    def _bit(self, kind: str) -> int | None:
        if self.text("bit"):
            self._bits[int(self._digits("bit"))] = "bit"
        if not self._bits:
            return 0 if self._given_type() == "bool" and kind not in BIT_TABLES else None
        bit, heading = self._bits.popitem()
        if self._bits:
            raise self.fault(
                heading, f"gives bit {bit}, and another column gives bit {min(self._bits)}"
            )
        if kind in BIT_TABLES or bit > 15:
            raise self.fault(heading, "only a register has bits, and they count from 0 to 15")
        return bit

    def _unit_id(self) -> int | None:
        if not (given := [heading for heading in _UNIT_IDS if self.text(heading)]):
            return None
        if len(given) > 1:
            raise self.fault(given[1], f"means the same as the column {given[0]}")
        if (unit_id := int(self._digits(given[0]))) > 255:
            raise self.fault(given[0], "a unit id is from 0 to 255")
        return unit_id

    def _table_and_address(self) -> tuple[str, int]:
        kind = re.sub(r"([ _](register|input)s?|s)$", "", self.text("table").lower())
        if kind and kind not in TABLES:
            raise self.fault("table", f"there is no table {shorten(kind)}{suggest(kind, TABLES)}")
        digits = self._address_digits("reference") if self.text("reference") else ""
        if kind and self.text("address"):
            address = int(self._address_digits("address"))
            # Compare as numbers, because a spreadsheet drops the leading zeros of a coil's
            # reference.
            same = (TABLES[kind] * 10**places + address + 1 for places in (4, 5))
            if digits and int(digits) not in same:
                raise self.fault("reference", f"is not {kind} {address}; give one or the other")
            return kind, address
        if not digits or self.text("address"):
            raise self.fault("table", "give a table and an address from 0, or a reference (40001)")
        digits = digits.zfill(5)
        named = next((name for name, digit in TABLES.items() if digit == int(digits[0])), None)
        if named is None or kind not in ("", named) or not int(digits[1:]):
            example = f"{TABLES[kind or 'holding']}0001"
            raise self.fault("reference", f"{digits} is not a reference like {example}")
        return named, int(digits[1:]) - 1

    def _given_type(self) -> str:
        given = self.text("type").lower()
        return _PLC_TYPES.get(given, given)

    def _type(self, is_bit: bool) -> str:
        type_ = self._given_type() or ("bool" if is_bit else "int16")
        if type_ not in TYPES:
            raise self.fault("type", f"there is no type {shorten(type_)}{suggest(type_, TYPES)}")
        if is_bit and type_ != "bool":
            raise self.fault(
                "type", "coils and discrete inputs are bool, and so is a register's bit"
            )
        return type_

    def _scaling(self, tag: Tag) -> tuple[float, float]:
        numbers = self._numbers
        scale, offset = numbers.get("scale", 1.0), numbers.get("offset", 0.0)
        if numbers.keys() & set(_SPAN):
            if missing := [key for key in _SPAN if key not in numbers]:
                raise self.fault(missing[0], f"{', '.join(_SPAN)} go together")
            if numbers.keys() & {"scale", "offset"}:
                raise self.fault("scale", "give a scale and an offset, or a span, but not both")
            raw_min, raw_max, low, high = (numbers[key] for key in _SPAN)
            if raw_min == raw_max or low == high:
                raise self.fault("max", "the two ends of a span must differ")
            scale = (high - low) / (raw_max - raw_min)
            offset = low - raw_min * scale
        if not 1e-12 <= abs(scale) <= 1e12 or abs(offset) > 1e12:
            raise self.fault(
                "scale", "must be from 1e-12 to 1e12 in size, with an offset below 1e12"
            )
        if (unit := self.text("unit")).lower() in ("", "-", tag.unit.lower()):
            return scale, offset
        with self._table.cell(self._row, self._table.header.cells.index("unit")):
            factor = parse_quantity(f"1 {unit}", tag.unit)
        return scale * factor, offset * factor
