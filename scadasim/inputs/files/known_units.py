"""The table of units: every spelling that is known, with its size."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

MINUTE_S, DAY_S = 60, 86_400
FOOT_M, _INCH = 0.3048, 0.0254
_ACRE = 43_560 * FOOT_M**2
_US_GALLON, _IMPERIAL_GALLON = 231 * _INCH**3, 4.54609e-3
MAX_LENGTH = 300


class Unit(NamedTuple):
    """A unit: its name in notes, the SI unit of its kind, and its size in that SI unit."""

    name: str
    kind: str
    size: float

    @property
    def is_customary(self) -> bool:
        """Whether it belongs with feet and cusecs, and not with metres."""
        return bool(re.match(r"ft|in\b|miles|k?cf[sm]|acre|US |imp ", self.name))

    def factor(self, wanted: str) -> float:
        """The number that converts from this unit to `wanted`, which is of the same kind."""
        size = UNITS[words_of(wanted)].size
        return self.size if size == 1 else float(f"{self.size / size:.15g}")


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    """The words of a heading in lower case. A slash or a power of -1 becomes the word `per`."""
    text = re.sub(r"\^|\*\*", "", unicodedata.normalize("NFKC", text[:MAX_LENGTH]))
    text = re.sub(r"(?<![^\W_])mL(?![a-zA-Z])", "millilitres", text).replace("mOD", "m OD")
    text = re.sub(r"(s|sec|min|h|hr|d|day|l|L)[-\u2212]1\b(?<![a-z]{2}[sdhl].1)", r"/\1", text)
    text = re.sub(r"(?i)(?<![^\W_])([ud])/s(?![^\W_])", r"\1s", text)  # upstream, downstream
    text = re.sub(r"(?<=[A-Z\d])per(?=[A-Z])|(?<=\d)per", "/", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text.replace("/", " per "))
    words = re.findall(r"[^\W_]+|[%\u00b0\u00d7*]", text.lower())
    return tuple(part for word in words for part in _GLUED.sub(r"\1 ", word).split())


QUANTITIES = (
    "inflow|outflow|flowrate|flow|discharge|demand|release|level|stage|depth|height|elevation|"
    "opening|rainfall|rain|precip|value|q|h|wl|lvl"
)
# A quantity or tag with its unit run into it, as in flowcfs.
_GLUED = re.compile(
    rf"^({QUANTITIES}|[a-z]+\d+)(?=(k?cfs|c[um][sm]?e?c?s|m3[shd]|ft|mm|cm|m[gl]d|lps|gpm)$)"
)
# Each entry has the spellings of a unit, with its name first.
_TIMES = {"s,sec,secs,second,seconds": 1, "min,mins,minute,minutes": 60}
_TIMES |= {"h,hr,hrs,hour,hours": 3600, "d,day,days": DAY_S}
_LENGTHS = {
    "m,metre,metres,meter,meters,mtr,mtrs,masl,mamsl,maod,mahd,msnm,mh2o,mwc": 1,
    "km,kilometre,kilometres,kilometer,kilometers": 1000,
    "dm,decimetre,decimetres,decimeter,decimeters": 0.1,
    "cm,centimetre,centimetres,centimeter,centimeters": 0.01,
    "mm,millimetre,millimetres,millimeter,millimeters": 0.001,
    "ft,feet,foot,fth2o,ftmsl": FOOT_M,
    "in,inch,inches,inh2o,in h2o": _INCH,
    "miles,mile": 5280 * FOOT_M,
}
_VOLUMES = {
    "m3,cu m,cum,cubic m,cubic metre,cubic metres,cubic meter,cubic meters,kl": 1,
    "l,lt,ltr,litre,litres,liter,liters": 0.001,
    "ML,megalitres,megaliters,dam3": 1000,
    "hm3,mcm": 1e6,
    "ft3,cf,cft,cuft,cu ft,cubic ft,cubic feet,cubic foot": FOOT_M**3,
    "acre-ft,af,acft,ac ft,acre feet,acre foot": _ACRE * FOOT_M,
    "US gal,gal,gallons,us gallons,usgal": _US_GALLON,
    "imp gal,imp gallons,imperial gal,imperial gallons,uk gal,uk gallons": _IMPERIAL_GALLON,
}
_FLOWS = {
    "m3/s,m3s,m3sec,m3ps,cumecs,cumec,cms": 1,
    "cfs,cusecs,cusec,ft3s,second feet,sec ft": FOOT_M**3,
    "kcfs": 1000 * FOOT_M**3,
    "cfm": FOOT_M**3 / 60,
    "m3/h,m3h,m3hr,m3ph,cmh": 1 / 3600,
    "m3/d,m3d,m3day": 1 / DAY_S,
    "l/s,lps": 0.001,
    "l/min,lpm": 0.001 / 60,
    "ML/d,mld": 1000 / DAY_S,
    "acre-ft/d,afd": _ACRE * FOOT_M / DAY_S,
    "US gpm,gpm,usgpm": _US_GALLON / 60,
    "US mgd,mgd,mgal/d,mgal/day": 1e6 * _US_GALLON / DAY_S,
    "imp gpm,igpm,uk gpm,imperial gpm": _IMPERIAL_GALLON / 60,
    "imp mgd,imgd,migd,uk mgd,imperial mgd": 1e6 * _IMPERIAL_GALLON / DAY_S,
}
_AREAS = {
    "m2": 1,
    "ha": 1e4,
    "km2": 1e6,
    "acres,acre": _ACRE,
    "mi2,sqmi,sq mi": (5280 * FOOT_M) ** 2,
}
_CONCENTRATIONS = {
    "kg/m3,kg m3": 1,
    "g/l,g l": 1,
    "mg/l,mg l,milligrams per liter,milligrams per litre": 0.001,
    "g/m3,g m3": 0.001,
    "ppm": 0.001,
}
# Units that nothing here converts. A column in one of them is no level or flow.
_OTHERS = "%,percent,pct,\u00b0,deg,degc,degf,degrees,"
_OTHERS += "volts,volt,mv,ma,psi,kpa,mbar,hz,rpm,counts,ntu"


def _spelt(table: Mapping[str, float], kind: str = "") -> Iterator[tuple[tuple[str, ...], Unit]]:
    """The words of each spelling in a table, with its unit."""
    for spellings, size in table.items():
        for spelling in spellings.split(","):
            yield words_of(spelling), Unit(spellings.split(",")[0], kind, size)


def _all_units() -> Iterator[tuple[tuple[str, ...], Unit]]:
    times = list(_spelt(_TIMES, "s"))
    for kind, amounts in (("m3/s", _VOLUMES), ("m/s", _LENGTHS)):
        for top, amount in _spelt(amounts):
            for bottom, time in times:
                if top == ("ml",) and time.size <= MINUTE_S:
                    continue  # no canal carries megalitres a minute, so these are millilitres
                unit = Unit(f"{amount.name}/{time.name}", kind, amount.size / time.size)
                yield (*top, "per", *bottom), unit
                if bottom != ("min",) or top in (("m3",), ("l",)):  # Level_ft_Min is a minimum
                    yield (*top, *bottom), unit
    yield from times
    yield from _spelt(_LENGTHS, "m")
    yield from _spelt(_FLOWS, "m3/s")
    yield from _spelt(_VOLUMES, "m3")
    yield from _spelt({"fps": FOOT_M}, "m/s")
    yield from _spelt(_AREAS, "m2")
    yield from _spelt(_CONCENTRATIONS, "kg/m3")
    yield from _spelt(dict.fromkeys(_OTHERS.split(","), 1), "other")


# By the words of a spelling, its unit.
UNITS = dict(_all_units())


def exact_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, if it spells one."""
    return UNITS.get(("cfs",) if text.lower() == "cs" else words_of(text))
