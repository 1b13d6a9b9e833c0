"""Journal entries, amounts and times in words, for the control room, exports and reports."""

import re
from collections.abc import Mapping
from datetime import datetime

from scadasim.inputs.site.names import Names
from scadasim.inputs.site.tags import Tag

# What a switch says when it is set to 0, and to 1.
_SWITCHES = {
    "auto": ("{} set to manual", "{} set to automatic"),
    "flow_auto": ("{}: flow control set to manual", "{}: flow control set to automatic"),
    "paused": ("Clock resumed", "Clock paused"),
    "jammed": ("{} freed", "{} jammed"),
    "chained": ("{} unchained", "{} chained"),
    "remote": ("{} set to local", "{} set to remote"),
    "tripped": ("{}: motor trip reset", "{}: motor tripped"),
}
# The ids in the messages that the simulator itself writes.
_SERIES_ENDED = re.compile(r"^\S+(?= no longer follows its series$)")
_LOOP_TAKEN = re.compile(r"(?<= took control of )\S+$")


def unit_in_words(unit: str) -> str:
    return unit.replace("m3", "m³")


def simulated_time(time_s: int, date: datetime | None) -> str:
    """A time as the control room's clock shows it: a date, or the day of the run."""
    if date:
        return date.isoformat(" ", "minutes")
    day, minutes = divmod(time_s // 60, 1440)
    return f"Day {day + 1}, {minutes // 60:02}:{minutes % 60:02}"


def entry_in_words(
    names: Names,
    tags: Mapping[str, Tag],
    message: str,
    tag: str | None,
    old: float | None,
    new: float | None,
) -> str:
    """One journal entry as a sentence. The change of a tag that the site lacks is left as it is."""
    if tag is None or tag not in tags or old is None or new is None:
        message = _SERIES_ENDED.sub(lambda found: names.of_tag(found[0]), message)
        message = _LOOP_TAKEN.sub(lambda found: names.of(found[0]), message)
        return message.replace(" m3/s", " m³/s")
    about = tags[tag]
    name, unit = names.of(about.device), unit_in_words(about.unit)
    before, after = (f"{value:.6g} {unit}".strip() for value in (old, new))
    if about.quantity in _SWITCHES:
        return _SWITCHES[about.quantity][bool(new)].format(name)
    if about.whole and (about.lowest, about.highest) == (0, 1):
        return f"{names.of_tag(tag)} switched {'on' if new else 'off'}"
    if about.quantity == "demand" and not new:
        return f"{name} closed; its demand was {before}"
    if about.quantity == "demand" and not old:
        return f"{name} opened, with a demand of {after}"
    return f"{names.of_tag(tag)} {'raised' if new > old else 'lowered'} from {before} to {after}"
