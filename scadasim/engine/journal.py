"""The record of who changed what."""

from dataclasses import dataclass

from scadasim.inputs.site.tags import Tag


@dataclass(frozen=True)
class JournalEntry:
    """One command or event in the journal.

    `source` is where it came from, such as scenario, http or modbus. `user` is the login name.
    """

    time_s: int
    source: str
    message: str
    tag: str | None = None
    old: float | None = None
    new: float | None = None
    user: str = ""
    alarm: str | None = None  # the id of the alarm that it is about

    @classmethod
    def of_change(
        cls, time_s: int, source: str, tag: Tag, old: float, new: float, user: str = ""
    ) -> "JournalEntry":
        message = f"{tag.name} from {old:.6g} to {new:.6g} {tag.unit}".strip()
        return cls(time_s, source, message, tag.name, old, new, user)
