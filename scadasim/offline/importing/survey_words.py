"""Reads the words of a survey: which structure a description names, and whether it is lined."""

import re

# The first that matches gives the type, so "gated offtake" is an offtake and "gated weir" a gate.
_KINDS = {
    "head": r"head ?(regulator|works?|gate|sluice|reg)|^h\.?/?r\b|^head$|intake|^source",
    "escape": r"escape|spill|waste ?way|side ?weir",
    "pump": r"pump|\blift\b",
    "gravity": r"off.?take|turn.?out|outlet|distribut|\bdisty|\bminor\b|lateral|mogha|branch",
    "inflow": r"inflow|inlet|feeder",
    "radial": r"radial|tainter",
    "overshot": r"over.?shot|tilting|flume ?gate",
    "float": r"\b(avis|avio|amil)\b",
    "gauge": r"ga?u[a]?ge|\bgage|staff|sensor",
    "sluice": r"regulator|\bcheck|gate|sluice|^[xc].?/?r(eg)?(\b|\d)",
    "parshall": r"parshall",
    "flume": r"flume",
    "weir": r"weir|duck.?bill",
    "fall": r"\bfall|\bdrop",
    "siphon": r"s[iy]phon",
    "culvert": r"culvert|\bpipe\b",
    "tail": r"\btail|^end\b|outfall",
}
# What follows one of these words only says where the thing is, as in "bridge near weir".
_PLACE = re.compile(
    r"\b(near|nr|at|on|to|for|of|from|beside|next|opposite|opp|adjacent|above|below|before|after|"
    r"behind|along|across|beneath|in(?!.?line)|by(?!.?(pass|wash))|over(?!.?(shot|flow))|"
    r"under(?!.?(shot|sluice))|(?<=\w )([ud]/s|(up|down)stream))\b.*"
)
_GONE = (
    r"(removed|demolished|dismantled|abandoned|disused|unused|defunct|destroyed|sealed|plugged|"
    r"closed|buried|missing|gone|former|proposed|planned|future|washed (out|away)|"
    r"no longer|not (in use|used|built|found|present)|out of (use|service))\b"
)
_NEGATED = r"^(there is )?(no(?!\.| ?\d)|not|without)\b"
# Things that share a word with a structure of the canal, or that pass over or under it.
_OTHER_THINGS = re.compile(
    r"\b(farm|field|access|entrance|fence|cattle|toll|security|road|railway) gate|rain ?ga|"
    r"\b(gas|oil|sewer|sewage|cable|power|water|supply|utility|drain|drainage|storm) (\w+ )?"
    r"(pipe|culvert|s[iy]phon)|\bpipe ?(line|crossing|bridge)|tree branch|"
    r"\b(minor|branch|lateral|check|staff|gate|pump) (road|bridge|track|post|quarters|office)"
)
_NOT_IN_CANAL = re.compile(r"\b(under|over|beneath|below) (the )?(canal|channel|bed)\b")
_ON_BANK = re.compile(r"\b(bank|[lr]hs|(left|right)( hand)? side)\b")
# These are also ordinary words, as in "minor erosion" and "check levels".
_ORDINARY_USE = re.compile(
    r"\b(?i:minor|lateral|branch|check|staff|lift|spill|drop|fall|pipe|source)(?= "
    r"(?!canal|channel|structure|left|right|head|gate|weir|reg|off|out|in|with|and|cum|way|ga[ug]|"
    r"culvert|drop|fall|irrigation|station|pump|for|from|near|under|dia|north|south|east|west)"
    r"[a-z]{3})|\b(?i:fallen|fallow|dropp|checked|spillage|gateway)\w*"
)
_HARD_LINING = re.compile(r"concrete|brick|masonry|cement|shotcrete|\b[pr]?cc\b")
_NO_LINING = re.compile(rf"\b(un|no[nt]?|without) ?(lin|concrete|brick)|\bnone\b|{_GONE}")


def structure_kind(text: str) -> str | None:
    """The kind of structure that a description names, or None if it only mentions one."""
    words = _ORDINARY_USE.sub("", text[:200]).lower().replace("_", " ")
    clauses = [clause.strip() for clause in re.split(r"[,;()\[\]]| - |\. (?=\D)", words)]
    if any(re.fullmatch(rf"(now |since |to be )?{_GONE}[\d\W]*(in \d+)?", c) for c in clauses):
        return None
    subjects = [subject for clause in clauses for subject in _subjects(clause)]
    # A gauge that comes with a structure does not replace it.
    others = [subject for subject in subjects if _first_kind(subject) not in (None, "gauge")]
    kinds = {_first_kind(subject) for subject in others or subjects}
    kind = next((kind for kind in _KINDS if kind in kinds), None)
    if kind in ("sluice", "culvert"):
        if re.search(rf"\b(to|for|of) (?!.*road).*({_KINDS['gravity']})", words):
            return "gravity"
        if _ON_BANK.search(words) and not re.search(r"cross.?reg|\bcheck", words):
            return None
    return None if kind in ("culvert", "siphon") and _NOT_IN_CANAL.search(words) else kind


def _subjects(clause: str) -> list[str]:
    """The things that a clause says are there."""
    if re.search(_NEGATED, clause):
        return []
    parts = re.split(r"\b(?:with|and|cum)\b|[&+]", re.sub(r"\bwithout\b.*", "", clause))
    subjects = []
    for part in map(str.strip, parts):
        subject = _PLACE.sub("", part).strip()
        if not (re.search(rf"{_NEGATED}|\b{_GONE}", part) or _OTHER_THINGS.search(subject)):
            subjects.append(subject)
        if subject != part and not _first_kind(subject):
            break  # the rest says where it is, as in "bridge near weir and offtake"
    return subjects


def _first_kind(words: str) -> str | None:
    return next((kind for kind, pattern in _KINDS.items() if re.search(pattern, words)), None)


def is_lined(text: str) -> bool:
    """Whether a description names a hard lining. Grass and clay are none."""
    words = re.sub(r"[\W_]+", " ", text[:200].lower().replace(".", "")).strip()
    is_plain = re.fullmatch(r"(fully )?lined( canal| channel| section)?|yes|y", words)
    return bool(is_plain or _HARD_LINING.search(words)) and not _NO_LINING.search(words)


def drop_in(text: str) -> str | None:
    """The height, with its unit, in a description such as `Fall 1.2 m`."""
    match = re.search(r"(?i)(?<![\d.,])(\d+(?:\.\d+)?) ?(m|ft)\b", text[:200])
    return (
        f"{match[1]} {match[2]}" if match and not re.search(r"(?i)wid|long|\d ?x", text) else None
    )
