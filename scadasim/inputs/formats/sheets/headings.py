"""Recognises the row and column headings of a schedule, other than offtake names."""

import re

from scadasim.inputs.files.text import to_latin

# The words for each role. A heading takes the first role that lists one of its words.
_ROLES = {
    "ignored": "remarks? notes? comments? reason why updated modified issued printed approved "
    "total sum average mean design capacity rd chainage area cca season month year",
    "end": "end ends ending to until till through last finish",
    "start": "start starts starting from begin begins beginning first commencing",
    "closed": "closed closures? shut",
    "state": "state status mark action flow discharge supply share percent demand value setting",
    "offtake": "offtakes? channels? canals? distributary distributaries disty minor outlets? name",
    "count": "no nr number sr serial s id index unnamed row units?",
    "when": "weeks? wk period dates? days? duration",
}
_PATTERNS = {role: re.compile(words.replace(" ", "|")) for role, words in _ROLES.items()}
_MAX_WORDS = 4


def role_of(text: str) -> str:
    """The heading's role, a key of `_ROLES`, or an empty string. Long texts have no role."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", to_latin(text[:100]))
    plain = re.sub(r"[(\[].*[)\]]", "", spaced).lower().replace("off-take", "offtake")
    if plain.strip() in ("#", "%"):
        return "count"
    # In a name such as Kalpani No. 2, No. does not head a column of numbers.
    plain = re.sub(r"(?<=\w) +no\.? ?\d+", "", plain)
    if len(words := re.findall(r"[a-z]+", plain)) <= _MAX_WORDS:
        for role, pattern in _PATTERNS.items():
            if any(pattern.fullmatch(word) for word in words):
                return role
    return ""
