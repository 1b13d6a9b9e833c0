"""Recognises the columns of a survey table by their headings."""

import re
from collections.abc import Sequence

from scadasim.inputs.files.heading_units import split_heading
from scadasim.inputs.files.known_units import exact_unit, words_of

_LEVEL = r"(level|lvl|lev|elevation|elev|el|rl|reduced_level)"
_BED = rf"((bed|invert|bottom|thalweg)(_{_LEVEL})?|{_LEVEL}_(of_)?bed|[cd]?bl|il|z_?bed)"
_BANK = (
    rf"((top_(of_)?)?(bank|embankment|lining)_(top_)?{_LEVEL}|(top_(of_)?)?bank(_top)?|"
    rf"top_of_(lining|wall|embankment)|"
    rf"{_LEVEL}_(of_)?bank|t[bo]l|tob|top_{_LEVEL})"
)
_WATER = rf"(fsl|wl|wse|wsel|(full_supply|water|water_surface|fs)_{_LEVEL})"
_UP, _DOWN = r"(u_?s|upstream|start|from|up)", r"(d_?s|downstream|end|to|down)"
_DISTANCE = r"(chainage|chain|ch|rd|reduced_distance|pk|kp|station|sta|stn|distance|dist)"
_GATE = r"(gate|structure|crest|weir|throat|bay|culvert|opening)"
_FLOW = r"(discharge|flow|q|capacity|flow_rate)"


def _either_order(first: str, second: str) -> str:
    return rf"{first}_{second}|{second}_(at_)?{first}"


# By role: its SI unit ("" for text and plain numbers), and the headings that name it.
ROLES = {
    "chainage": ("m", rf"chainage|chain|ch|rd|reduced_distance|pk|kp|from|start|"
                      rf"{_either_order(_UP, _DISTANCE)}|river_sta(tion)?|rs|cum\w*_distance"),
    "station": ("m", r"station(ing)?|sta|stn"),
    "distance": ("m", r"(running_)?dist(ance)?(_from_head)?|x"),
    "end": ("m", rf"to|end|{_either_order(_DOWN, _DISTANCE)}"),
    "offset": ("m", r"offset|(offset|distance|dist)_from_(cl|c_per_l|cent\w+|left\w*)|y"),
    "elevation": ("m", rf"{_LEVEL}|z|ground_{_LEVEL}|height"),
    "bed": ("m", _BED),
    "bed_above": ("m", _either_order(_UP, _BED)),
    "bed_below": ("m", _either_order(_DOWN, _BED)),
    "bed_slope": ("", r"((bed|longitudinal|long)_)?(slope|gradient|grade)|s0|so"),
    "bed_width": ("m", r"(bed|bottom|base)_(width|w)|bw|b|width_(of|at)_bed"),
    "width": ("m", r"width|w"),
    "top_width": ("m", r"top_width"),
    "side_slope": ("", r"(side|bank|inner)_?slopes?(_[mz])?|ss|batter|m"),
    "manning_n": ("", r"(manning(s|_s)?|roughness|rugosity)(_(n|coef\w*|roughness))*|"
                      r"n(_value|_manning)?"),
    "strickler": ("", r"strickler(_k\w{0,2})?|k_?st?r?"),
    "lining": ("", r"lining(_type)?|material|surface"),
    "bank": ("m", _BANK),
    "left_bank": ("m", rf"{_either_order('(left|l)', _BANK)}|lbl?|lob"),
    "right_bank": ("m", rf"{_either_order('(right|r)', _BANK)}|rbl?|rob"),
    "bank_height": ("m", r"(bank|wall|lining)_height|(total|section)_depth|height_of_bank"),
    "freeboard": ("m", r"free_?board|fb"),
    "level": ("m", rf"{_WATER}|{_either_order(_UP, _WATER)}"),
    "depth": ("m", r"((full_supply|water|flow|normal|fs)_)?depth|fsd|d"),
    "flow": ("m3/s", rf"((full_supply|fs)_)?{_FLOW}"),
    "own_flow": ("m3/s", rf"(off_?take|outlet|turnout|structure)_{_FLOW}|demand|withdrawal"),
    "canal": ("", r"canal|channel|(canal|channel|branch)_(name|id)|name_of_(canal|channel)"),
    "structure": ("", r"(structures?|features?|works?|asset)(_type)?|type(_of_structure)?"),
    "remark": ("", r"remarks?|descriptions?|notes?|comments?|particulars|details"),
    "name": ("", r"((structure|asset)_)?(name|id|label)|name_of_structure"),
    "feeds": ("", r"feeds|to_canal|leads_to|supplies"),
    "gate_width": ("m", rf"{_GATE}_(width|span)|(crest|weir)_length|span|width_of_{_GATE}"),
    "gates": ("", r"((no|number|nr)_(of_)?)?(gates|bays|barrels|vents|pipes)"),
    "sill": ("m", rf"(gate_)?(crest|sill|cill)(_{_LEVEL})?"),
    "gate_height": ("m", r"(gate|structure|culvert)_height|(max|maximum)_(gate_)?opening|rise"),
    "opening": ("m", r"(gate_)?opening"),
    "diameter": ("m", r"((pipe|culvert)_)?(diameter|dia)"),
    "length": ("m", r"((structure|culvert|pipe|siphon|barrel)_)?length"),
    "drop": ("m", r"(drop|fall)(_height)?|height_of_(drop|fall)"),
    "head_loss": ("m", r"head_?loss|loss_of_head"),
    "setpoint_depth": ("m", r"(set_?point|target|control)_(water_)?depth"),
    "setpoint": ("m", rf"set_?point(_({_LEVEL}|{_WATER}))?|(target|control)_({_LEVEL}|{_WATER})"),
}  # fmt: skip
# Words that say which survey a column is from, or its datum, and leave its role as it is.
_QUALIFIERS = re.compile(
    r"(^|_)(existing|surveyed|actual|measured|observed|design(ed)?|proposed|as_built|canal(?=_)|"
    r"channel(?=_)|a?msl|aod|ahd|asl|navd\w*|ngvd\w*|in(?=$))(?=_|$)"
)
_PREFERRED = re.compile(r"(?i)existing|surveyed|actual|measured|as.built")
_RATIO = re.compile(r"(_(h_v|v_h|h_per_v|v_per_h|[hzmx]_1|1_[hzmxn]|1_in(_[nx])?|1v_[xzm]h|1|%))$")
_POINT = re.compile(r"(?i)([lr])? ?([-+]?\d+(?:\.\d+)?) ?([lr])?|(cl|c/l|cent(?:re|er))")


def without_dots(heading: str) -> str:
    """With F.S.L. as FSL, whose last letter could otherwise pass for a unit."""
    return re.sub(r"(?<![A-Za-z])([A-Za-z])\. ?(?=[A-Za-z](?![A-Za-z]))", r"\1", heading[:300])


def role_of(heading: str) -> tuple[str | None, bool]:
    """A column's role, and whether every word of its heading is known."""
    heading = without_dots(heading)
    name, unit = split_heading(heading, "m")
    if not name and unit == "km":
        return "chainage", True
    if is_roughness_height(heading):
        return None, False
    bare = split_heading(re.sub(r"[(\[].*", "", heading), "m")[0]
    whole = "_".join(words_of(heading))
    for text in (whole, name, bare):
        for spelling in (text, _RATIO.sub("", _QUALIFIERS.sub("", text).strip("_"))):
            for role, (_, pattern) in ROLES.items():
                if re.fullmatch(pattern, spelling):
                    return role, text in (whole, name)
    return None, False


def is_roughness_height(heading: str) -> bool:
    """Whether it is a roughness in a unit of length, such as `ks (mm)`, and so neither n nor K."""
    *name, last = words_of(heading) or ("",)
    unit, roughness = exact_unit(last), f"({ROLES['manning_n'][1]}|{ROLES['strickler'][1]})(_in)?"
    named = _QUALIFIERS.sub("", "_".join(name)).strip("_")
    return bool(unit and unit.kind == "m" and re.fullmatch(roughness, named))


def offset_in(text: str) -> float | None:
    """The offset that a heading or a cell gives, such as `-3`, `L3`, `3.5 R` or `CL`."""
    if not (match := _POINT.fullmatch(text)):
        return None
    is_left = "l" in f"{match[1]}{match[3]}".lower()
    return 0.0 if match[4] else -abs(float(match[2])) if is_left else float(match[2])


def find_columns(headings: Sequence[str]) -> dict[str, int]:
    """The column of each role. Of two, it is the one that says `existing`, or else the first."""
    columns: dict[str, int] = {}
    for index, heading in enumerate(headings):
        role = role_of(heading)[0]
        if role and (role not in columns or _PREFERRED.search(heading)):
            columns[role] = index
    if (index := columns.pop("remark", -1)) >= 0:
        columns.setdefault("structure", index)
    has_bed = bool(columns.keys() & {"bed", "bed_above", "bed_slope", "bed_width", "side_slope"})
    # Beside a distance, a station is only a label; but in a table of points, the second is across.
    along = [columns.pop(role) for role in ("distance", "station") if role in columns]
    has_points = "elevation" in columns and not has_bed
    is_by_place = has_points and "offset" not in columns
    absent = [role for role in ("chainage", "offset")[: 1 + has_points] if role not in columns]
    columns |= zip(absent, sorted(along) if is_by_place else along, strict=False)
    if "offset" not in columns and (index := columns.pop("elevation", -1)) >= 0:
        if re.match(r"(?i)\s*height", headings[index]):
            columns.setdefault("bank_height" if has_bed else "gate_height", index)
        elif re.fullmatch(r"(?i)\s*z\s*", headings[index]) and "bed" in columns:
            columns.setdefault("side_slope", index)
        elif "ground" not in headings[index].lower() and "bed_above" not in columns:
            has_bed = True
            columns.setdefault("bed", index)
    if (index := columns.pop("width", -1)) >= 0:
        is_canal = has_bed and "bed_width" not in columns
        columns.setdefault("bed_width" if is_canal else "gate_width", index)
    return columns


def is_survey_header(headings: list[str]) -> bool:
    """Whether a row names a chainage, and something that stands at it."""
    if len(headings) > 500:
        return False
    columns = find_columns(headings)
    points = sum(offset_in(heading.replace("_", "-", 1)) is not None for heading in headings)
    return "chainage" in columns and (len(columns) > 1 or points >= 3)
