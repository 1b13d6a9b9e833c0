"""Tags: the quantities that can be read or written, and the checks on a command."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from scadasim.errors import InputError, error_context, shorten, suggest
from scadasim.inputs.files.units import parse_quantity

TIME = "sim.time_s"
LAST_SAMPLE = 65_535
SWITCH_WORDS = {"true": 1, "on": 1, "false": 0, "off": 0}


class UnknownTagError(InputError):
    """The site has no tag of that name."""


class ReadOnlyTagError(InputError):
    """The tag exists, but cannot be written."""


@dataclass(frozen=True)
class Tag:
    """A named quantity that can be read and perhaps written, with its unit and range.

    `slot` is its place in the plant's state; a tag with none starts at `initial`.

    A `continuous` tag can follow a series. A `cyclic` one carries the traffic of a control loop,
    which would drown the journal. A `hidden` one is a fault or a truth that no instrument shows.
    `aliases` are what a pool's tag would be called after each other structure that feeds it.
    """

    name: str
    unit: str
    description: str
    lowest: float | None = None
    highest: float | None = None
    writable: bool = False
    whole: bool = False
    continuous: bool = False
    cyclic: bool = False
    hidden: bool = False
    slot: int | None = None
    initial: float = 0.0
    aliases: tuple[str, ...] = ()

    @property
    def device(self) -> str:
        return self.name.partition(".")[0]

    @property
    def quantity(self) -> str:
        return self.name.partition(".")[2]

    def check(self, given: object) -> float:
        """The value in the tag's unit, if the tag can take it."""
        if self.whole and self.highest == 1:
            given = SWITCH_WORDS.get(str(given).lower(), given)
        value = parse_quantity(given, self.unit)
        if self.lowest is not None and self.highest is not None:
            # A limit that went through another unit and back may be out in its last digits.
            slack = 1e-9 * (self.highest - self.lowest)
            if not self.lowest - slack <= value <= self.highest + slack:
                limits = f"{self.lowest:.10g} to {self.highest:.10g} {self.unit}".strip()
                raise InputError(f"{value:.10g} is outside its range, {limits}")
            value = min(max(value, self.lowest), self.highest)
        if self.whole and value != round(value):
            raise InputError(f"{value:g} is not a whole number")
        return float(value)


class TagSet(Mapping[str, Tag]):
    """The tags of a site, by name."""

    def __init__(self, tags: Iterable[Tag]) -> None:
        self._tags = {tag.name: tag for tag in tags}
        self.aliases = {alias: tag for tag in self._tags.values() for alias in tag.aliases}

    def __getitem__(self, name: str) -> Tag:
        return self._tags[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tags)

    def __len__(self) -> int:
        return len(self._tags)

    def find(self, name: str) -> Tag:
        if name not in self._tags:
            raise UnknownTagError(f"there is no tag {shorten(name)}{suggest(name, self._tags)}")
        return self._tags[name]

    def truth(self, name: str) -> str:
        """The tag of what an instrument measures, or this one if it has no instrument."""
        true_name = name.replace(".", ".true_")
        return true_name if true_name in self._tags else name

    def failure_of(self, name: str) -> str | None:
        """The tag that is 1 while this one's instrument has failed, if it has an instrument."""
        switch = name.replace(".level", ".sensor") if name.endswith(".level") else name
        return f"{switch}_failed" if f"{switch}_failed" in self._tags else None

    def writable(self, name: str) -> Tag:
        if not (tag := self.find(name)).writable:
            own = (t for t in self.values() if t.writable and t.device == tag.device)
            siblings = (t.name for t in own if t.unit == tag.unit and not t.cyclic)
            raise ReadOnlyTagError(f"{name} is read-only{suggest(name, siblings)}")
        return tag

    def check(self, values: Mapping[str, object]) -> dict[str, float]:
        """Every value of a command, checked before any is applied."""
        if not hasattr(values, "items"):
            raise InputError(f"give values by tag, as in {{'head.kp': 2}}, not {shorten(values)}")
        checked = {}
        for name, given in values.items():
            tag = self.writable(name)
            with error_context(name):
                checked[name] = tag.check(given)
        return checked
