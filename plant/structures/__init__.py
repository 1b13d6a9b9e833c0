"""Structures. Each module holds a family's description and its equation."""

from typing import Annotated

from pydantic import Field

from plant.structures.conduit import Junction, Siphon
from plant.structures.culvert import Culvert, FlapGate
from plant.structures.float_gate import Avio, Avis
from plant.structures.flume import Flume, Parshall
from plant.structures.gauge import Gauge
from plant.structures.leaf_gate import Amil, Radial, Sluice
from plant.structures.movable_crest import MovableWeir, Overshot
from plant.structures.normal_depth import NormalDepth
from plant.structures.offtake import GravityOfftake, Pump, PumpStation, SelfRegulatingOfftake
from plant.structures.pond import Pond
from plant.structures.rating import RatedGate, Rating
from plant.structures.source import Inflow, Inlet, Valve
from plant.structures.weir import Escape, Fall, Weir

AnyStructure = Annotated[
    Inflow
    | Valve
    | Inlet
    | Avis
    | Avio
    | Amil
    | Sluice
    | Radial
    | Overshot
    | MovableWeir
    | RatedGate
    | Weir
    | Fall
    | Escape
    | Rating
    | Flume
    | Parshall
    | NormalDepth
    | Culvert
    | FlapGate
    | Siphon
    | Junction
    | GravityOfftake
    | SelfRegulatingOfftake
    | Pump
    | PumpStation
    | Pond
    | Gauge,
    Field(discriminator="type"),
]
