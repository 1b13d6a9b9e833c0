"""The flags of `drain`, and the printing of its results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from scadasim.cli import terminal
from scadasim.offline.drainage.units import KEY_ENDINGS, USUAL, Units

Imperial = Annotated[
    bool, typer.Option("--imperial", help="Print in, and read bare numbers as, imperial units.")
]
Years = Annotated[list[float] | None, typer.Option(help="A return period. May be repeated.")]


def print_rows(units: Units, title: str, rows: Sequence[Mapping[str, Any]]) -> None:
    cells = [dict(_describe(units, *item) for item in row.items()) for row in rows]
    terminal.print_table(title, list(cells[0]), [list(row.values()) for row in cells])


def print_columns(units: Units, title: str, columns: Mapping[str, Mapping[str, Any]]) -> None:
    cells = [dict(_describe(units, *item) for item in c.items()) for c in columns.values()]
    labels = dict.fromkeys(label for column in cells for label in column)
    rows = [[label, *(column.get(label, "-") for column in cells)] for label in labels]
    terminal.print_table(title, ["", *map(_label, columns)], rows)


def _describe(units: Units, key: str, value: Any) -> tuple[str, str]:
    ending = next((ending for ending in KEY_ENDINGS if key.endswith(f"_{ending}")), None)
    if ending is None:
        return _label(key), value if isinstance(value, str) else f"{value:g}"
    name, factor = units.shown(ending)
    decimals = {"mm": 1, "cusecs": 1, "h": 1, "m3": 0, "acre-ft": 1}.get(name, 2)
    text = "-" if value is None else f"{value / factor:,.{decimals}f}"
    return f"{_label(key.removesuffix(f'_{ending}'))}, {name}", text


def _label(key: str) -> str:
    return key.replace("_", " ").capitalize().replace(" pearson", "-Pearson")


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class LandFlags:
    """The flags that describe a catchment and the rain on it."""

    rain: Annotated[list[str] | None, _flag("DEPTH", "Like 120mm or 4.7in; one for each day.")] = (
        None
    )
    cn: Annotated[float | None, _flag("NUMBER", "The curve number in moisture class II.")] = None
    cover: Annotated[str | None, _flag("CROP", "For --cn: rice, grain or row-crops.")] = None
    soil: Annotated[str | None, _flag("GROUP", "With --cover: A, B, C or D.")] = None
    antecedent: Annotated[str | None, _flag("DEPTH", "The rain of the five days before.")] = None
    area: Annotated[list[str] | None, _flag("AREA", "Like 12km2 or 3.5mi2; parts add up.")] = None
    tc: Annotated[str | None, _flag("TIME", "The time of concentration, like 6h.")] = None
    duration: Annotated[str, _flag("TIME", "How long each day's rain lasts.")] = USUAL["duration"]
    travel_time: Annotated[str | None, _flag("TIME", "Muskingum's K, to route the flood.")] = None
    reach: Annotated[str | None, _flag("LENGTH", "For K: a length, run at 2.87 ft/s.")] = None
    muskingum_x: Annotated[float | None, _flag("X", "By default 0.23.")] = None


@dataclass(frozen=True)
class ChannelFlags:
    """The flags that describe a drain."""

    slope: Annotated[float | None, _flag("SLOPE", "Of the drain's bed, for its section.")] = None
    manning_n: Annotated[float, _flag("N", "Usually 0.025 to 0.045.")] = USUAL["manning_n"]
    side_slope: Annotated[float, _flag("SLOPE", "Horizontal over vertical.")] = USUAL["side_slope"]
    bed_width: Annotated[str | None, _flag("LENGTH", "By default, three times the depth.")] = None
    min_velocity: Annotated[str, _flag("SPEED", "Below this, the drain silts.")] = USUAL[
        "min_velocity"
    ]
    max_velocity: Annotated[str, _flag("SPEED", "Above this, it scours.")] = USUAL["max_velocity"]
