"""The tags that exist only in a live plant: simulation speed and controller hand-over."""

import zlib
from collections.abc import Iterable, Iterator

from scadasim.inputs.site.motor_tags import CONTACTS
from scadasim.inputs.site.tags import LAST_SAMPLE, Tag, TagSet
from scadasim.live.runtime.traffic import Owner

SPEED, PAUSED, ACTUAL_SPEED, BEHIND = "sim.speed", "sim.paused", "sim.actual_speed", "sim.behind"
WORD_CHECK, LOOPS_CHECK = "sim.word_check", "sim.loops_check"
MAX_SPEED = 100_000
# As a float32 this is 449A 522B. Its four bytes differ, so any other order reads as another number.
WORD_CHECK_VALUE = 1234.5678
# What a controller writes, in the order of its block of registers.
COMMAND_QUANTITIES = ("enable", "heartbeat", "output", "answered")
HANDSHAKE = ("enable", "heartbeat")  # a program with plain I/O writes neither
ON_FALLBACK = 2  # in place of an `enable` of 1

_SIM = (
    Tag(SPEED, "", "Simulated seconds in a real one", 1, MAX_SPEED, writable=True),
    Tag(PAUSED, "", "1 stops the clock", 0, 1, writable=True, whole=True),
    Tag(ACTUAL_SPEED, "", "The speed achieved"),
    Tag(BEHIND, "", "1 while the machine or a controller cannot keep up", 0, 1, whole=True),
    Tag(WORD_CHECK, "", f"Always {WORD_CHECK_VALUE}, to check the order of words"),
    Tag(LOOPS_CHECK, "", "A checksum of the ids of the loops", whole=True),
)


def loop_ids(tags: TagSet) -> list[str]:
    return [tag.device for tag in tags.values() if tag.quantity == "sample"]


def loops_check(ids: Iterable[str]) -> int:
    """A checksum of the loop ids. It has 24 bits, which a float32 holds exactly."""
    return zlib.crc32(" ".join(sorted(ids)).encode()) % 2**24


def is_command(tag: Tag) -> bool:
    """Whether only a controller may write the tag, through the hand-over."""
    return tag.cyclic and tag.writable


def is_contact(tag: Tag) -> bool:
    """Whether the tag is a raise, lower or stop contact of a motor."""
    return tag.quantity in CONTACTS


def live_tags(tags: TagSet) -> TagSet:
    """A site's tags, with those of the live plant added."""
    return TagSet(
        [*tags.values(), *_SIM, *(tag for id_ in loop_ids(tags) for tag in _handover_tags(id_))]
    )


def _handover_tags(loop_id: str) -> Iterator[Tag]:
    owners = ", ".join(f"{owner} {owner.name.lower()}" for owner in Owner)
    for quantity, description, highest in (
        ("link", "1 while a controller is in control and alive", 1),
        ("owner", f"In command: {owners}", int(max(Owner))),
        ("command_fault", "The last output: 0 good, 1 clamped, 2 not a number", 2),
        ("enable", "1 asks for control; 2 does so for a controller on its fallback", ON_FALLBACK),
        ("heartbeat", "Keeps changing while the controller is alive", LAST_SAMPLE),
    ):
        writable = quantity in COMMAND_QUANTITIES
        name = f"{loop_id}.{quantity}"
        yield Tag(name, "", description, 0, highest, writable=writable, whole=True, cyclic=writable)
