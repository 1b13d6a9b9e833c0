"""Interprets the quality codes that loggers and historians store beside their values."""

import re
from collections.abc import Mapping, Set

from scadasim.errors import shorten

# The USGS writes A for approved and P for provisional, with remarks such as P:e or A:[91].
_GOOD = re.compile(
    r"(?i)good.*|g|ok(ay)?|valid|normal|approved|provisional|[AP]([:, ]+([ehR<>~]|\[\d+\]))*|"
)
# A word such as `failure` alone is not enough: `pump failure` explains a true reading.
_BAD = re.compile(
    r"(?i)(bad|uncertain|doubtful|questionable|suspect|invalid|stale).*|"
    r"((sensor|meter|device|instrument|comms?|communication|config|i/o|calc)[ _]?)?"
    r"(fail(ed|ure)?|faulty?|error|offline|time[d ]*out|lost|loss)|missing|poor|reject(ed)?|"
    r"not?[ _]?(data|value|signal|reading|comms?|connect(ed|ion)?|valid|good|ok|available)|"
    r"out[ _]of[ _](range|service)|([AP][:, ]+)?(ice|eqp|mnt)|nok|[bu]"
)
_OPC_GOOD = range(192, 220)


def is_quality_word(text: str) -> bool:
    """Whether a cell clearly holds a quality, such as Good or Bad."""
    return bool(re.fullmatch(r"(?i)(good|bad|uncertain)([ _:(]\S+)?", text))


def is_bad_code(text: str) -> bool:
    return not _GOOD.fullmatch(text) and bool(_BAD.fullmatch(text))


def is_known_code(text: str) -> bool:
    return bool(len(text) > 1 and (_GOOD.fullmatch(text) or _BAD.fullmatch(text) or text == "192"))


def are_codes(texts: Set[str]) -> bool:
    """Whether the cells of a column are quality codes, and could not be measurements."""
    if all(map(_is_number, texts)):
        return "192" in texts and texts <= {"192", "216", *map(str, range(0, 92, 4))}
    return any(_GOOD.fullmatch(text) or _BAD.fullmatch(text) for text in texts)


def good_code_in(heading: str) -> int | None:
    """The number that marks a good value, if the heading of a quality column shows it."""
    if re.search("(?<!in)valid|good", heading):
        return 1
    return 0 if re.search("flag|invalid", heading) else None


def judge_codes(counts: Mapping[str, int], good_code: int | None, notes: list[str]) -> list[str]:
    """The codes that mark bad values, given how many rows have each code.

    Systems disagree about numbers and about true and false: 0 is bad in OPC DA and good in OPC UA.
    Unless 192 shows OPC DA, or the heading shows a `good_code` that some row has, the commonest
    such code is taken as good, and a note says so.
    """
    numbers = {text: count for text, count in counts.items() if _is_number(text)}
    words = [text for text in counts if text not in numbers and not _GOOD.fullmatch(text)]
    bad = [text for text in words if _BAD.fullmatch(text)]
    if unknown := [text for text in words if text not in bad]:
        notes.append(f"kept the rows with quality {shorten(unknown)[1:-1]}, which is not known")
    good = [t for t in numbers if t[0].isdecimal() and int(float(t)) in _OPC_GOOD]
    if good_code is not None and not good:
        good = [text for text in numbers if _as_number(text) == good_code]
    marked_good = sum(count for text, count in counts.items() if _GOOD.fullmatch(text))
    blank_is_good = good_code == 0 and "" in counts
    if numbers and not (good or blank_is_good) and marked_good < max(numbers.values()):
        good = [max(numbers, key=lambda text: numbers[text])]
        notes.append(f"took the commonest quality code, {good[0]}, to mean good")
    return bad + [text for text in numbers if text not in good]


def _as_number(text: str) -> float:
    return float(text.lower() in ("true", "yes") if text.isalpha() else text)


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)-?[0-9]{1,12}(\.0+)?|true|false|yes|no", text))
