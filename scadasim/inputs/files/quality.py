"""Interprets the quality codes that loggers and historians store beside their values."""

import re
from collections.abc import Mapping

from scadasim.errors import shorten

_GOOD = re.compile(r"(?i)good.*|g|ok(ay)?|valid|normal|approved|provisional|[AP]([:, ]+[eER<>])*|")
_BAD = re.compile(
    r"(?i)\b(bad|uncertain|doubtful|questionable|suspect|invalid|stale|fail|fault|error|missing|"
    r"offline|poor|reject|not[ _]|no[ _]|comm[ _]|time[d ]*out|out[ _]of|(ice|eqp|mnt|nok|[bu])\b)"
)
_OPC_GOOD = range(192, 220)


def is_quality_word(text: str) -> bool:
    """Whether a cell clearly holds a quality, such as Good or Bad."""
    return bool(re.fullmatch(r"(?i)(good|bad|uncertain)([ _:(]\S+)?", text))


def is_bad_code(text: str) -> bool:
    return not _GOOD.fullmatch(text) and bool(_BAD.search(text))


def is_known_code(text: str) -> bool:
    return bool(len(text) > 1 and (_GOOD.fullmatch(text) or _BAD.search(text) or text == "192"))


def judge_codes(counts: Mapping[str, int], true_is_good: bool, notes: list[str]) -> list[str]:
    """The codes that mark bad values, given how many rows have each code.

    Systems disagree about numbers and about true and false: 0 is bad in OPC DA and good in OPC UA.
    Unless 192 shows OPC DA, or the heading says that true is good, the commonest such code is
    taken as good, and a note says so.
    """
    numbers = {text: count for text, count in counts.items() if _is_number(text)}
    words = [text for text in counts if text not in numbers and not _GOOD.fullmatch(text)]
    bad = [text for text in words if _BAD.search(text)]
    if unknown := [text for text in words if text not in bad]:
        notes.append(f"kept the rows with quality {shorten(unknown)[1:-1]}, which is not known")
    good = [t for t in numbers if t[0].isdecimal() and int(float(t)) in _OPC_GOOD]
    good += [text for text in numbers if true_is_good and text.lower() in ("true", "yes", "1")]
    marked_good = sum(count for text, count in counts.items() if _GOOD.fullmatch(text))
    if numbers and not good and marked_good < max(numbers.values()):
        good = [max(numbers, key=lambda text: numbers[text])]
        notes.append(f"took the commonest quality code, {good[0]}, to mean good")
    return bad + [text for text in numbers if text not in good]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"(?i)-?[0-9]{1,12}(\.0+)?|true|false|yes|no", text))
