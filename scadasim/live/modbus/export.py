"""Exports the register map as CSV or Markdown. The CSV can be used as a map file."""

import csv
import io
from collections.abc import Iterator

from scadasim.live.modbus.point import Point
from scadasim.live.modbus.register_map import RegisterMap

COLUMNS = (
    "tag", "table", "address", "type", "scale", "offset",
    "reference", "if_bad", "unit", "block", "description",
)  # fmt: skip
_EXTRA_COLUMNS = ("unit_id", "bit")  # listed only if a point has them
_WRITABLE_BLOCKS = (" commands", " setpoints")
_PLC_BLOCKS = (" inputs", *_WRITABLE_BLOCKS)


def _number(value: float | None) -> str:
    return "" if value is None else repr(float(value)).removesuffix(".0")


def _row(point: Point, block: str) -> dict[str, str]:
    cells = (
        *(point.tag.name, point.table, str(point.address), point.type),
        *(_number(point.scale), _number(point.offset), point.reference, _number(point.if_bad)),
        *(point.tag.unit, block, point.tag.description),
    )
    extras = {name: _number(getattr(point, name)) for name in _EXTRA_COLUMNS}
    return dict(zip(COLUMNS, cells, strict=True)) | extras


def as_csv(registers: RegisterMap) -> str:
    text = io.StringIO()
    points = registers.points
    extras = [name for name in _EXTRA_COLUMNS if any(getattr(p, name) is not None for p in points)]
    writer = csv.DictWriter(text, (*COLUMNS, *extras), lineterminator="\n", extrasaction="ignore")
    writer.writeheader()
    # Writable blocks come first. A script that takes the first row of a setpoint must not get its
    # read-only copy in the inputs block.
    blocks = sorted(
        registers.blocks, key=lambda b: (b.is_standard, not b.name.endswith(_WRITABLE_BLOCKS))
    )
    writer.writerows(_row(point, block.name) for block in blocks for point in block.points)
    return text.getvalue()


def as_markdown(registers: RegisterMap) -> str:
    sections: dict[str, list[dict[str, str]]] = {}
    for block in registers.blocks:
        if block.name.endswith(_PLC_BLOCKS):
            first, count = block.points[0], block.points[-1].end - block.address
            title = f"{block.name}: {count} {first.table} registers from {block.address}"
        else:
            title = "Every tag as float32" if block.is_standard else "Your own points"
        sections.setdefault(title, []).extend(_row(point, block.name) for point in block.points)
    lines = [
        "# Modbus map",
        "",
        "`address` counts from 0, as on the wire, and `reference` from 1.",
        "value = raw x scale + offset. The high word comes first, unless `--word-order` is `low`.",
    ]
    for title in sorted(sections, key=lambda title: title.startswith("Every tag")):
        lines += ["", f"## {title}", "", *_table(sections[title])]
    return "\n".join(lines) + "\n"


def _table(rows: list[dict[str, str]]) -> Iterator[str]:
    order = ("unit_id", "address", "reference", *COLUMNS)
    columns = [c for c in dict.fromkeys(order) if c != "block" and any(row[c] for row in rows)]
    yield f"| {' | '.join(columns)} |"
    yield "|---" * len(columns) + "|"
    for row in rows:
        cells = (f"`{row[c]}`" if c == "tag" else row[c].replace("|", "\\|") for c in columns)
        yield f"| {' | '.join(cells)} |"
