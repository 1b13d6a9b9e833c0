"""The nodes, links and inflows of a SWMM model, in SI units and as the keys of a site."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from plant.constants import GRAVITY
from plant.sections import Floats, Parabola, Section
from scadasim.errors import InputError, error_context, shorten
from scadasim.inputs.files.known_units import FOOT_M
from scadasim.offline.importing.model import (
    CrossSection,
    ImportedModel,
    LocalLosses,
    needing_extra,
    some_of,
)
from scadasim.offline.importing.shapes import (
    conveyance,
    stretch_middles_m,
    surveyed,
    trapezoid,
    with_points_at,
)

_GALLON_M3 = 0.003785411784
# By FLOW_UNITS: m3/s in one unit of flow, and metres in one unit of length.
_UNITS = {
    "CFS": (FOOT_M**3, FOOT_M),
    "GPM": (_GALLON_M3 / 60, FOOT_M),
    "MGD": (1e6 * _GALLON_M3 / 86_400, FOOT_M),
    "CMS": (1.0, 1.0),
    "LPS": (0.001, 1.0),
    "MLD": (1000 / 86_400, 1.0),
}
_BOXES = ("RECT_CLOSED", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")
# What scadasim's thin plate passes, over b h^1.5, when it is as wide as a deep canal.
_SHARP_CREST = 1.83
_RATING_POINTS = 16
_MAX_HEIGHT_M = 50  # a greater one only says that the water never spills


@dataclass
class SwmmLink:
    """A link: an open channel, with `sections` at its two ends; or the `keys` of a structure."""

    name: str
    up: str
    down: str
    length_m: float = 0.0
    sections: list[CrossSection] = field(default_factory=list)
    capacity: float = 0.0
    keys: dict[str, Any] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)

    @property
    def is_passive(self) -> bool:
        """Whether it is a structure whose flow follows the levels on its two sides."""
        return self.keys.get("type") not in (None, "pump_station")


class SwmmFile:
    """The sections of an input file. SWMM ignores the case of names, so they are in capitals."""

    def __init__(self, text: str, model: ImportedModel) -> None:
        with needing_extra("swmm", "a SWMM model"):
            from swmm_api import SwmmInput

        # The library misses a comment within a time series, and trips over a line of spaces.
        text = "\n".join(
            filter(None, (line.partition(";")[0].strip() for line in text.split("\n")))
        )
        self.sections, self._model = SwmmInput.read_text(text), model
        # SWMM reads a transect's meander and width factors one place earlier than the library does.
        lines = (line.split() for line in re.findall(r"(?im)^[ \t]*X1\b.*", text))
        self._modifiers = {words[1].upper(): words[7:9] for words in lines if len(words) > 8}
        options = self._by_name("OPTIONS")
        if (units := str(options.get("FLOW_UNITS", "CFS")).upper()) not in _UNITS:
            raise InputError(f"FLOW_UNITS is {shorten(units)}, and not one of {', '.join(_UNITS)}")
        if "FLOW_UNITS" not in options:
            model.assumed.append("The file has no FLOW_UNITS. As in SWMM, it is in cfs and feet.")
        self.flow_unit_m3s, self.length_unit_m = _UNITS[units]
        self._has_level_offsets = str(options.get("LINK_OFFSETS", "")).upper() == "ELEVATION"
        if str(options.get("FLOW_ROUTING", "")).upper() != "DYNWAVE":
            model.assumed.append(
                "The model is not routed by dynamic wave, so SWMM's own levels have no backwater "
                "and will differ from these."
            )
        self.outfalls = self._by_name("OUTFALLS")
        self._storage = self._by_name("STORAGE")
        self._nodes = self._by_name("JUNCTIONS") | self._by_name("DIVIDERS")
        self._nodes |= self._storage | self.outfalls
        self._shapes, self._transects = self._by_name("XSECTIONS"), self._by_name("TRANSECTS")
        self._curves, self._losses = self._by_name("CURVES"), self._by_name("LOSSES")

    def unread_losses(self) -> list[str]:
        """The conduits that have seepage or a flap gate, or are closed and have losses."""
        closed = {link.name.upper() for link in self.links() if not link.sections}
        return [
            loss.link
            for name, loss in self._losses.items()
            if loss.has_flap_gate or _given(loss.seepage_rate) or name in closed
        ]

    def has(self, section: str) -> bool:
        return section in self.sections and bool(self.sections[section])

    def _by_name(self, section: str) -> dict[str, Any]:
        entries = self.sections[section].items() if self.has(section) else ()
        return {str(name).upper(): entry for name, entry in entries}

    def name(self, node: str) -> str:
        return str(self._nodes[node].name)

    def invert_m(self, node: str) -> float:
        return self._metres(_find(self._nodes, node, "node").elevation)

    def top_m(self, node: str) -> float | None:
        """The level at which a node floods, if the file gives it."""
        entry = self._nodes[node]
        depth_m = self._metres(entry.depth_max + entry.depth_surcharge)
        return self.invert_m(node) + depth_m if 0.1 < depth_m < _MAX_HEIGHT_M else None

    def stage_m(self, node: str) -> float | None:
        """The level of an outfall, or None if the water leaves it freely."""
        outfall = self.outfalls[node]
        if (kind := outfall.kind.upper()) == "FIXED":
            return self._metres(outfall.data)
        if kind not in ("TIDAL", "TIMESERIES"):
            return None
        values = self._curve(outfall.data)[:, 1] if kind == "TIDAL" else self._series(outfall.data)
        level_m = self._metres(np.mean(values)) if len(values) else self.invert_m(node)
        self._model.assumed.append(f"The level at {outfall.name} varies. It is {level_m:g} m here.")
        return level_m

    def storage_areas(self, node: str) -> dict[str, float]:
        """The keys of a pond for a storage node, and none for any other."""
        if (unit := self._storage.get(node)) is None:
            return {}
        if unit.kind.upper() == "TABULAR":
            areas = np.interp([0, unit.depth_max], *self._curve(unit.data).T)
        elif unit.kind.upper() == "FUNCTIONAL":
            factor, exponent, constant = map(float, unit.data)
            areas = constant + factor * np.array([0.0, unit.depth_max]) ** exponent
        else:
            self._model.left_out.append(f"The volume of {unit.name}, whose shape is {unit.kind}.")
            return {}
        floor_m2, top_m2 = (max(round(float(area) * self.length_unit_m**2), 1) for area in areas)
        return {"area_m2": floor_m2, "bank_area_m2": max(top_m2, floor_m2)}

    def inflows_m3s(self) -> dict[str, float]:
        """By node. An inflow that varies is taken at its peak."""
        flows: dict[str, float] = {}
        varying = []
        for entry in (*self._by_name("INFLOWS").values(), *self._by_name("DWF").values()):
            if entry.constituent.upper() != "FLOW":
                continue
            flow = _given(entry.base_value)
            series = getattr(entry, "time_series", None)
            if isinstance(series, str) and series.strip('"'):
                values = self._series(series) or [0.0]
                flow += _given(entry.scale_factor, 1) * max(values, key=abs)
                varying += [entry.node] * (len(set(values)) > 1)
            node = entry.node.upper()
            flows[node] = flows.get(node, 0) + flow * self.flow_unit_m3s
        if varying:
            self._model.assumed.append(f"Inflows that vary are at their peak: {some_of(varying)}.")
        return flows

    def links(self) -> list[SwmmLink]:
        links = []
        for section, describe in (
            ("CONDUITS", self._conduit),
            ("WEIRS", self._weir),
            ("ORIFICES", self._orifice),
            ("OUTLETS", self._outlet),
            ("PUMPS", self._pump),
        ):
            for entry in self._by_name(section).values():
                link = SwmmLink(entry.name, entry.from_node.upper(), entry.to_node.upper())
                with error_context(f"link {shorten(link.name)}"):
                    _find(self._nodes, link.down, "node")
                    describe(entry, link)
                if getattr(entry, "has_flap_gate", False):
                    link.assumed.append("no flap gate")
                links.append(link)
        return links

    def _metres(self, length: Any) -> float:
        if not math.isfinite(length_m := float(length) * self.length_unit_m):
            raise InputError(f"{shorten(length)} is not a finite number")
        return round(length_m, 4)

    def _level_m(self, node: str, offset: Any) -> float:
        """The level of a link's end, which is never below its node."""
        invert_m = self.invert_m(node)
        if isinstance(offset, str) or math.isnan(offset):
            return invert_m
        return max(
            round(self._metres(offset) + invert_m * (not self._has_level_offsets), 4), invert_m
        )

    def _sill_m(self, link: SwmmLink, offset: Any) -> float:
        return max(self._level_m(link.up, offset), self.invert_m(link.down))

    def _curve(self, name: str) -> Floats:
        return np.array(_find(self._curves, name, "curve").points, dtype=float)

    def _series(self, name: str) -> list[float]:
        series = _find(self._by_name("TIMESERIES"), name, "time series")
        if not hasattr(series, "data"):
            self._model.left_out.append(f"Time series {shorten(name)}, which is in another file.")
            return []
        return [float(value) for _, value in series.data]

    def _conduit(self, conduit: Any, link: SwmmLink) -> None:
        size = _find(self._shapes, link.name, "cross-section")
        inlet_m = self._level_m(link.up, conduit.offset_upstream)
        outlet_m = self._level_m(link.down, conduit.offset_downstream)
        link.length_m, barrels = self._metres(conduit.length), int(_given(size.n_barrels, 1))
        # A transect has an n of its own.
        if not (link.length_m > 0 and (conduit.roughness > 0 or size.shape.upper() == "IRREGULAR")):
            raise InputError("its length and its roughness must be above 0")
        if channel := self._open_shape(size, conduit.roughness, barrels):
            shape, manning_n, height_m = channel
            link.sections = [
                CrossSection(0, bed_m, shape, manning_n, bed_m + min(height_m, _MAX_HEIGHT_M))
                for bed_m in (inlet_m, outlet_m)
            ]
            link.capacity = float(conveyance(shape, np.array([height_m]))[0]) / manning_n
            if loss := self._losses.get(link.name.upper()):
                heads = sum(map(_given, (loss.entrance, loss.exit, loss.average)))
                link.sections[0].losses = LocalLosses(velocity_heads=heads)
            return
        if (kind := size.shape.upper()) == "DUMMY":
            link.keys = {"type": "junction"}
            return
        height_m = self._metres(size.height)
        if kind in _BOXES:
            bore = {"width_m": self._metres(size.parameter_2), "height_m": height_m}
        else:
            bore = {"diameter_m": height_m}
        if kind not in ("CIRCULAR", "RECT_CLOSED"):
            link.assumed.append(f"a {'box' if kind in _BOXES else 'pipe'} for its shape, {kind}")
        link.keys = {"type": "culvert", **bore, "length_m": link.length_m}
        link.keys |= {"manning_n": conduit.roughness, "barrels": barrels if barrels > 1 else None}
        link.keys |= {"inlet_level_m": inlet_m, "outlet_level_m": outlet_m}
        link.assumed.append("a culvert's entry and exit losses, and no length or volume")

    def _open_shape(
        self, size: Any, manning_n: float, barrels: int
    ) -> tuple[Section, float, float] | None:
        """The shape, n and height of an open channel; or None for a closed conduit."""
        if (kind := size.shape.upper()) == "IRREGULAR":
            return self._transect(_find(self._transects, size.transect, "transect"))
        if kind not in ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER"):
            return None
        height_m, width_m = self._metres(size.height), self._metres(size.parameter_2)
        if height_m < 0.02:
            raise InputError("its height must be 2 cm or more")
        shape: Section
        if kind == "PARABOLIC":
            shape = Parabola(top_width_m=width_m, at_depth_m=height_m)
        elif kind == "POWER":
            across = np.linspace(-1, 1, 41)
            heights_m = height_m * np.abs(across) ** size.parameter_3
            shape = surveyed(np.column_stack([across * width_m / 2, heights_m]), ())
        elif kind == "TRIANGULAR":
            shape = trapezoid(0, width_m / height_m / 2)
        elif kind == "RECT_OPEN" or size.parameter_3 == size.parameter_4:
            shape = trapezoid(width_m, 0 if kind == "RECT_OPEN" else size.parameter_3)
        else:
            left_m, right_m = height_m * size.parameter_3, height_m * size.parameter_4
            offsets_m = np.cumsum([0, left_m, width_m, right_m])
            shape = surveyed(np.column_stack([offsets_m, [height_m, 0, 0, height_m]]), ())
        if barrels > 1:
            # Channels side by side: one section, with a wall between each two.
            depths_m = np.linspace(0, height_m, 9)
            halves_m = shape.geometry(depths_m).top_width_m / 2
            one = np.column_stack(
                [np.r_[-halves_m[::-1], halves_m], np.r_[depths_m[::-1], depths_m]]
            )
            pitch = np.array([2 * halves_m[-1] + 0.001, 0])
            shape = surveyed(np.concatenate([one + n * pitch for n in range(min(barrels, 20))]), ())
        return shape, manning_n, height_m

    def _transect(self, transect: Any) -> tuple[Section, float, float]:
        meander, widening = map(float, self._modifiers.get(transect.name.upper(), (0, 0)))
        scale = self.length_unit_m * (widening or 1)
        # The library keeps each point in the file's order, which has the level first.
        points = np.array(transect.station_elevations, float)[:, ::-1] * [scale, self.length_unit_m]
        left_m, right_m = scale * transect.bank_station_left, scale * transect.bank_station_right
        manning_n = transect.roughness_channel
        if not manning_n > 0:
            raise InputError(f"transect {shorten(transect.name)} has no n for its channel")
        points = with_points_at(points, (left_m, right_m))
        middle_m = stretch_middles_m(points)
        factors = np.ones_like(middle_m)
        # A meandering channel is longer than its overbanks, and the conduit has its length.
        shortening = (meander or 1) ** -0.5
        factors[middle_m < left_m] = shortening * (transect.roughness_left or manning_n) / manning_n
        if right_m > left_m:
            factors[middle_m > right_m] = (
                shortening * (transect.roughness_right or manning_n) / manning_n
            )
        # SWMM divides a section only where its n changes.
        dividers_m = points[np.flatnonzero(np.diff(factors)) + 1, 0].tolist()
        return surveyed(points, dividers_m, factors), manning_n, float(np.ptp(points[:, 1]))

    def _weir(self, weir: Any, link: SwmmLink) -> None:
        size, form = _find(self._shapes, link.name, "cross-section"), weir.form.upper()
        height_m, width_m = self._metres(size.height), self._metres(size.parameter_2)
        sill_m = self._sill_m(link, weir.height_crest)
        coefficient = weir.discharge_coefficient * self.length_unit_m**0.5
        heads_m = height_m * np.linspace(0, 1, _RATING_POINTS + 1)[1:]
        if form == "V-NOTCH":
            flows_m3s = coefficient * width_m / height_m / 2 * heads_m**2.5
        elif form == "TRAPEZOIDAL":
            ends = _given(weir.discharge_coefficient_end) * self.length_unit_m**0.5
            slope = (size.parameter_3 + size.parameter_4) / 2
            flows_m3s = coefficient * width_m * heads_m**1.5 + ends * slope * heads_m**2.5
        else:
            link.keys = {"type": "weir", "crest": "sharp", "crest_level_m": sill_m}
            factor = min(max(round(coefficient / _SHARP_CREST, 3), 0.3), 2)
            link.keys |= {"width_m": width_m, "coefficient": factor}
            link.assumed.append("a thin plate with no top, scaled to SWMM's coefficient")
            return
        link.keys = _rating("heads_m", heads_m, flows_m3s, sill_m)
        link.assumed.append(f"a rating from SWMM's formula for a {form.lower()} weir")

    def _orifice(self, orifice: Any, link: SwmmLink) -> None:
        size = _find(self._shapes, link.name, "cross-section")
        height_m, sill_m = self._metres(size.height), self._sill_m(link, orifice.offset)
        if size.shape.upper() == "CIRCULAR":
            width_m = round(math.pi / 4 * height_m, 4)
            link.assumed.append("a rectangle of the same area and height")
        else:
            width_m = self._metres(size.parameter_2)
        coefficient = orifice.discharge_coefficient
        if orifice.orientation.upper() == "BOTTOM":
            drops_m = 10 * np.linspace(0, 1, _RATING_POINTS + 1)[1:] ** 2
            flows_m3s = coefficient * width_m * height_m * np.sqrt(2 * GRAVITY * drops_m)
            link.keys = _rating("heads_m", drops_m, flows_m3s, sill_m)
            link.assumed = ["a rating from the formula of a free orifice"]
            return
        link.keys = {"type": "sluice", "width_m": width_m, "max_opening_m": height_m}
        link.keys |= {"opening_m": height_m, "sill_level_m": sill_m}
        link.keys["discharge_coefficient"] = coefficient
        if hours := _given(orifice.hours_to_open):
            link.keys["travel_time_s"] = round(3600 * hours)

    def _outlet(self, outlet: Any, link: SwmmLink) -> None:
        if outlet.curve_type.startswith("TABULAR"):
            heads, flows = self._curve(outlet.curve_description).T
        else:
            factor, exponent = map(float, outlet.curve_description)
            heads = 10 / self.length_unit_m * np.linspace(0, 1, 2 * _RATING_POINTS + 1)[1:] ** 2
            flows = factor * heads**exponent
        key = "drops_m" if outlet.curve_type.endswith("HEAD") else "heads_m"
        rating = heads[heads > 0] * self.length_unit_m, flows[heads > 0] * self.flow_unit_m3s
        link.keys = _rating(key, *rating, self._sill_m(link, outlet.offset))

    def _pump(self, pump: Any, link: SwmmLink) -> None:
        if pump.curve_name in ("*", None) or not isinstance(pump.curve_name, str):
            link.keys, link.assumed = {"type": "junction"}, ["an open junction for an ideal pump"]
            return
        most_m3s = round(float(self._curve(pump.curve_name)[:, 1].max()) * self.flow_unit_m3s, 6)
        is_on = str(pump.status).upper() not in ("OFF", "FALSE")
        link.keys = {"type": "pump_station", "max_flow_m3s": most_m3s, "flow_m3s": most_m3s * is_on}
        link.assumed.append("the greatest flow of its curve, at any head")


def _find(entries: dict[str, Any], name: object, what: str) -> Any:
    if (key := str(name).strip('"').upper()) not in entries:
        raise InputError(f"there is no {what} {shorten(name)}")
    return entries[key]


def _given(value: Any, default: float = 0.0) -> float:
    """A number that the file may leave out, which the library gives as None or NaN."""
    return default if value is None or math.isnan(float(value)) else float(value)


def _rating(key: str, heights_m: Floats, flows_m3s: Floats, sill_m: float) -> dict[str, Any]:
    heights, flows = ([float(f"{v:.4g}") for v in values] for values in (heights_m, flows_m3s))
    return {"type": "rating", key: heights, "flows_m3s": flows, "sill_level_m": sill_m}
