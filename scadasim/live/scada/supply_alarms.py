"""Alarms that warn of a shortage before the levels show it: lost supply, and too much demand.

They use only measured tags and the drawings, so they also work on what a trainee can see.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from plant.structures.base import Link, Structure, StructureKind
from plant.structures.offtake import Offtake, PumpStation
from plant.structures.source import Inflow, Valve
from scadasim.engine.simulation import Simulation
from scadasim.inputs.files.units import MINUTE_S
from scadasim.inputs.site.tags import TagSet
from scadasim.live.scada.alarm_rule import USUAL, AlarmLimits, AlarmRule, TagReadings, measured
from scadasim.live.scada.pools import WatchedPool, watched_pools

# A smaller shortfall, as a share of the demand, is within the error of meters and of the losses.
LEAST_SHORTFALL = 0.03
# The loss of a source is no alarm if it gives less than this share of the offtakes' design flow.
_LEAST_SOURCE = 0.05
_LEVEL_FALL_M = 0.05

_Condition = Callable[[TagReadings], bool]


@dataclass(frozen=True)
class _Crossing:
    """A structure by which water enters or leaves a pool. None stands for outside the network.

    `can_give_more` is there if it opens by itself when the water below it falls.
    """

    structure: Structure
    above: WatchedPool | None
    below: WatchedPool | None
    can_give_more: _Condition | None

    @property
    def flow(self) -> str:
        return f"{self.structure.id}.flow"


def supply_alarms(
    simulation: Simulation, tags: TagSet, level_alarms: Mapping[str, AlarmRule]
) -> Iterator[AlarmRule]:
    """The time left runs until the levels are at the low limits of `level_alarms`."""
    pools = watched_pools(simulation, tags)
    pool_at = {node: pool for pool in pools for node in pool.nodes}
    crossings = [
        _Crossing(s, above, below, _on_demand(simulation, s))
        for placement in simulation.plant.layout.placements
        if (above := pool_at.get(placement.up)) is not (below := pool_at.get(placement.down))
        and (s := placement.structure).kind != StructureKind.POND
        and f"{s.id}.flow" in tags
    ]
    design_m3s = sum(offtake.design_flow_m3s for offtake in simulation.site.offtakes.values())
    for crossing in crossings:
        if crossing.above is None and isinstance(crossing.structure, Inflow | Link):
            yield _lost(crossing, max(_LEAST_SOURCE * design_m3s, 0.01))

    stocks = _stocks(simulation, pools, level_alarms)

    def balance(zone: frozenset[str]) -> _Balance:
        return _Balance(
            {name: stocks[name] for name in stocks if name in zone}, crossings, simulation.loops
        )

    zones: dict[frozenset[str], tuple[str, str]] = {}
    for canal in simulation.site.canals:
        head = pool_at[simulation.plant.layout.canal_nodes[canal.id][0]]
        zones.setdefault(
            _pools_from(head, crossings, draws_upstream=True), (f"{head.id}.supply", canal.title)
        )
    # A regulator that can give no more limits the supply of all the pools below it.
    limited = {
        f"{c.structure.id}.supply": (c, _pools_from(c.below, crossings, draws_upstream=False))
        for c in crossings
        if c.can_give_more and c.above and c.below
    }
    for zone in sorted(zones, key=len, reverse=True):
        if (whole := balance(zone)).demands:
            wider = [zones[other][0] for other in zones if other > zone]
            yield _shortage(*zones[zone], whole.hours_left, wider)
    for alarm_id, (gate, fed) in sorted(limited.items(), key=lambda item: -len(item[1][1])):
        if gate.can_give_more and (part := balance(fed)).demands:
            wider = [zones[zone][0] for zone in zones if zone >= fed]
            wider += [name for name, (_, others) in limited.items() if others > fed]
            signal = partial(_hours_left_at_limit, gate.can_give_more, part)
            yield _shortage(alarm_id, f"Below {gate.structure.title}", signal, wider)


def _shortage(
    alarm_id: str, place: str, hours_left: Callable[[TagReadings], float], wider: Iterable[str]
) -> AlarmRule:
    return AlarmRule(
        alarm_id,
        f"{place}: demand exceeds supply",
        hours_left,
        AlarmLimits("high", 72, 24, 30 * MINUTE_S),
        "More is asked for than can come in, so the pools are being drawn down. "
        "The time left is until they reach their low limits, at the present rate.",
        "Look for a gate above that holds the water back. If there is none, raise the supply, or "
        "cut the offtakes now and by equal shares.",
        "Time left",
        "h",
        rising=False,
        suppressed_by=tuple(wider),
        clear_delay_s=30 * MINUTE_S,
        shows_value=True,
    )


def _on_demand(simulation: Simulation, structure: Structure) -> _Condition | None:
    name, site = structure.id, simulation.site
    if name in site.float_gates:
        opening, widest_m = f"{name}.opening", simulation.plant.read_device(name).max_opening_m
        return lambda values: values[opening] < 0.99 * widest_m
    if name not in simulation.loops or not site.level_controls[name].opens_to_raise:
        return None
    needed = [f"{name}.{quantity}" for quantity in ("auto", "level_ok", "link")]
    command, least, most = (f"{name}.{q}" for q in ("command", "output_min", "output_max"))
    remote, tripped = f"{name}.remote", f"{name}.tripped"
    fullest = most if site.loop_setting(name).sign > 0 else least

    def can_give_more(values: TagReadings) -> bool:
        room = abs(values[fullest] - values[command])
        is_free = values.get(remote, 1) and not values.get(tripped, 0)
        is_working = is_free and all(map(values.__getitem__, needed))
        return bool(is_working) and room > 1e-3 * (values[most] - values[least])

    return can_give_more


def _lost(source: _Crossing, least_m3s: float) -> AlarmRule:
    structure, name, flow = source.structure, source.structure.id, measured(source.flow)
    reservoir_m = structure.reservoir_level_m if isinstance(structure, Link) else None

    def fall_percent(values: TagReadings) -> float:
        if values[USUAL] < least_m3s:
            return 0.0
        # Less water from a reservoir is no loss if it is the gate that holds it back.
        if reservoir_m is not None:
            has_fallen = values[f"{name}.reservoir_level"] < reservoir_m - _LEVEL_FALL_M
            is_low = (
                values.get(f"{name}.setpoint", -math.inf)
                > values.get(f"{name}.level", 0) + _LEVEL_FALL_M
            )
            if not has_fallen or (
                source.can_give_more and source.can_give_more(values) and not is_low
            ):
                return 0.0
        return 100 * (1 - flow(values) / values[USUAL])

    return AlarmRule(
        f"{structure.id}.lost",
        f"{structure.title}: supply lost",
        fall_percent,
        AlarmLimits("medium", 50, 10, 5 * MINUTE_S),
        "Its flow has fallen far below that of the last day. The pools will hide this for a time.",
        "Find out how long it will last. If the other sources cannot make it up, cut the offtakes.",
        "Fall",
        "%",
        usual_of=flow,
    )


def _pools_from(
    head: WatchedPool, crossings: Iterable[_Crossing], draws_upstream: bool
) -> frozenset[str]:
    """A pool and all that it feeds. With `draws_upstream`, also all that they can draw on."""
    steps: dict[str, list[str]] = {}
    for crossing in crossings:
        if crossing.above and crossing.below:
            steps.setdefault(crossing.above.id, []).append(crossing.below.id)
            if crossing.can_give_more and draws_upstream:
                steps.setdefault(crossing.below.id, []).append(crossing.above.id)
    zone, waiting = set(), [head.id]
    while waiting:
        if (pool := waiting.pop()) not in zone:
            zone.add(pool)
            waiting += steps.get(pool, [])
    return frozenset(zone)


@dataclass(frozen=True)
class _PoolStorage:
    """A pool's surface, its seepage and direct outlets, and the alarm for its low level."""

    area_m2: float
    loss_m3s: float
    low: AlarmRule | None

    def above_low_limit_m3(self, values: TagReadings) -> float:
        depth_m = self.low.signal(values) - self.low.limits.limit if self.low else 0.0
        return depth_m * self.area_m2 if depth_m > 0 else 0.0


def _stocks(
    simulation: Simulation, pools: Iterable[WatchedPool], level_alarms: Mapping[str, AlarmRule]
) -> dict[str, _PoolStorage]:
    nodes, values = simulation.plant.read_nodes(), simulation.values()
    # A pool that is dry now will have at least its mean width when it is full again.
    areas_m2 = nodes.length_m * nodes.top_width_m.clip(min=nodes.design_width_m)
    return {
        pool.id: _PoolStorage(
            float(areas_m2[list(pool.nodes)].sum()),
            float(nodes.loss_m3s[list(pool.nodes)].sum()) - values[f"{pool.id}.spill"],
            level_alarms.get(pool.low_alarm),
        )
        for pool in pools
    }


class _Balance:
    """What some pools are asked for, what they can get, and how long their storage will last."""

    def __init__(
        self,
        stocks: Mapping[str, _PoolStorage],
        crossings: Iterable[_Crossing],
        loops: Collection[str],
    ) -> None:
        self._stocks = list(stocks.values())
        self._losses_m3s = sum(stock.loss_m3s for stock in self._stocks)
        self.demands: list[str] = []
        self._deliveries: list[str] = []
        self._other_outflows: list[str] = []
        self._sources: list[_Crossing] = []
        for crossing in crossings:
            structure, sides = crossing.structure, (crossing.above, crossing.below)
            is_from, is_to = (pool is not None and pool.id in stocks for pool in sides)
            if is_from == is_to:
                continue
            if is_to:
                self._sources.append(crossing)
            elif isinstance(structure, Offtake | PumpStation) and structure.id not in loops:
                self.demands.append(f"{structure.id}.{structure.setting.name}")
                self._deliveries.append(crossing.flow)
            else:
                self._other_outflows.append(crossing.flow)
        self._inflows = [measured(source.flow) for source in self._sources]

    def hours_left(self, values: TagReadings) -> float:
        """Infinite while the supply meets the demand, or the controls can still make it do so."""
        ordered_m3s = sum(map(values.__getitem__, self.demands))
        needed_m3s = ordered_m3s + self._losses_m3s
        inflows_m3s = [inflow(values) for inflow in self._inflows]
        shortfall_m3s = needed_m3s - sum(inflows_m3s)
        if math.isnan(shortfall_m3s):
            return math.nan
        if not ordered_m3s or shortfall_m3s <= LEAST_SHORTFALL * needed_m3s:
            return math.inf
        sources = zip(self._sources, inflows_m3s, strict=True)
        if sum(_spare_m3s(source, flow, values) for source, flow in sources) >= shortfall_m3s:
            return math.inf
        if ordered_m3s - sum(map(values.__getitem__, self._deliveries)) > shortfall_m3s / 2:
            return 0.0  # the offtakes, and not the storage, are already bearing it
        stored_m3 = sum(stock.above_low_limit_m3(values) for stock in self._stocks)
        leaving_m3s = sum(max(values[flow], 0.0) for flow in self._other_outflows)
        return stored_m3 / (shortfall_m3s + leaving_m3s) / 3600


def _hours_left_at_limit(can_give_more: _Condition, pools: _Balance, values: TagReadings) -> float:
    return math.inf if can_give_more(values) else pools.hours_left(values)


def _spare_m3s(source: _Crossing, flow_m3s: float, values: TagReadings) -> float:
    """How much more a source will give by itself. A gate's limit is not known until it is met."""
    if not (source.can_give_more and source.can_give_more(values)):
        return 0.0
    if isinstance(source.structure, Valve):
        return values[f"{source.structure.id}.output_max"] - flow_m3s
    return math.inf
