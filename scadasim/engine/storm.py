"""Catchments and drains, as parts of a simulation."""

from collections import defaultdict

from plant.plant import Plant
from plant.runoff import basin
from plant.runoff.hydrograph import route
from plant.runoff.spec import upstream_first
from plant.structures.source import Inlet
from scadasim.engine.component import Component
from scadasim.engine.values import TagValues
from scadasim.inputs.site.site import Site


def storm_components(site: Site, plant: Plant, values: TagValues) -> list[Component]:
    return [Storm(site, plant, values)] if site.catchments or site.drains else []


class Storm(Component):
    """Turns rain into runoff each minute, and routes it to the inlets and down the drains."""

    stored_kind = "storm"

    def __init__(self, site: Site, plant: Plant, values: TagValues) -> None:
        super().__init__(*(catchment.id for catchment in site.catchments))
        self._catchments, self._drains = site.catchments, upstream_first(site.drains)
        self._values, self._plant = values, plant.state
        self._inlets = {
            inlet.id: (plant.device_slot(inlet.id, "target"), inlet.max_flow_m3s)
            for inlet in site.structures
            if isinstance(inlet, Inlet)
        }
        # Each catchment's state, and the storage between each drain and the next.
        self.state = {name: basin.dry_memory() for name in self.devices}
        self.state |= {drain.id: 0.0 for drain in site.drains}

    def start(self) -> None:
        for name in self.devices:
            self.written(name, "antecedent_rain")
        self._fill_drains(defaultdict(float), at_rest=True)

    def written(self, device: str, quantity: str) -> None:
        if quantity == "antecedent_rain":
            basin.assume_antecedent(self.state[device], self._values[f"{device}.{quantity}"])

    def next_due(self, time_s: int) -> int:
        return (time_s // basin.STEP_S + 1) * basin.STEP_S

    def act(self, time_s: int) -> None:
        values = self._values
        arriving_m3s: dict[str, float] = defaultdict(float)
        for catchment in self._catchments:
            name, basin_state = catchment.id, self.state[catchment.id]
            flow_m3s = basin.step(
                catchment, basin_state, values[f"{name}.rain"] * basin.STEP_S / 3600
            )
            values[f"{name}.flow"] = flow_m3s
            values[f"{name}.antecedent_rain"] = basin.antecedent_mm(basin_state)
            arriving_m3s[catchment.to] += flow_m3s
        for name, (target, most_m3s) in self._inlets.items():
            self._plant[target] = admitted_m3s = min(arriving_m3s[name], most_m3s)
            arriving_m3s[name] -= admitted_m3s
        self._fill_drains(arriving_m3s, at_rest=False)

    def _fill_drains(self, arriving_m3s: dict[str, float], at_rest: bool) -> None:
        values = self._values
        for drain in self._drains:
            flow_m3s = drain.base_flow_m3s + arriving_m3s[drain.id]
            for name in drain.receives:
                is_inlet = name in self._inlets
                flow_m3s += arriving_m3s[name] if is_inlet else max(values[f"{name}.flow"], 0.0)
            values[f"{drain.id}.flow"] = flow_m3s
            values[f"{drain.id}.load"] = flow_m3s / drain.capacity_m3s
            if drain.to is not None:
                # With any X above 0, shutting an escape would at first raise the next drain.
                stored_m3 = drain.travel_time_s * flow_m3s if at_rest else self.state[drain.id]
                self.state[drain.id], passed_m3s = route(
                    stored_m3, flow_m3s, basin.STEP_S, drain.travel_time_s, 0.0
                )
                arriving_m3s[drain.to] += passed_m3s
