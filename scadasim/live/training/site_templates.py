"""Drafts of drills for any site, made from its own gates, loops, offtakes and inflows."""

from collections.abc import Iterator, Sequence
from typing import Any

from plant.constants import OUTSIDE
from plant.structures.base import DRAIN, Outlet
from scadasim.engine.loop import manual_tag
from scadasim.engine.simulation import Simulation
from scadasim.live.training.drafting import (
    Keys,
    no_guess,
    no_wasted_errands,
    objective,
    repair_objective,
    water_objectives,
)

PRACTICE = "practice"
MAX_PLACES = 3
_ONSET = {"between": ["1h", "22h"]}
_LEAST_FLOW_M3S = 0.005
_SHORTAGE = 0.25


def _spread(ids: Sequence[str]) -> list[str]:
    """At most `MAX_PLACES` of them, from the head to the tail."""
    count = min(len(ids), MAX_PLACES)
    return [ids[(2 * step + 1) * len(ids) // (2 * count)] for step in range(count)]


class SiteTemplates:
    """Drafts the drills that suit a canal, from its steady state.

    A draft varies its `place`. Whether each place can be passed is for the caller to try.
    """

    def __init__(self, steady: Simulation) -> None:
        self._steady, self._site, self._now = steady, steady.site, steady.values()
        demands = {id_: self._now[f"{id_}.demand"] for id_ in self._site.offtakes}
        running = {id_: flow for id_, flow in demands.items() if flow > _LEAST_FLOW_M3S}
        self._demands_m3s = dict(sorted(running.items(), key=lambda item: -item[1]))
        # An offtake that feeds another canal of the site has no farmers of its own.
        offtakes = self._site.offtakes.items()
        self._branch_heads = {id_: each.to_canal for id_, each in offtakes if each.to_canal}
        self._loops = _spread([id_ for id_ in steady.loops if self._now[f"{id_}.auto"]])
        self._supplies = [
            s.id
            for s in self._site.structures
            if f"{s.id}.flow" in self._now and steady.plant.node(s.id, "level_up") == OUTSIDE
        ]
        supply_m3s = sum(self._now[f"{id_}.flow"] for id_ in self._supplies)
        self._water_objectives = water_objectives(supply_m3s)

    def drafts(self) -> Iterator[tuple[str, Keys]]:
        """Each kind of drill that the site has the parts for."""
        kinds = {
            "orders": self._orders,
            "shortage": self._shortage,
            "stuck-gate": self._stuck_gate,
            "failed-sensor": self._failed_sensor,
            "stuck-actuator": self._stuck_actuator,
            "false-level": self._false_level,
        }
        return ((kind, keys) for kind, draft in kinds.items() if (keys := draft()))

    def _draft(self, places: list[Keys], objectives: list[Keys], **keys: Any) -> Keys | None:
        if not places:
            return None
        return {"duration": "36h", "speed": 300, **keys} | {
            "vary": {"onset": _ONSET, "place": places} | keys.get("vary", {}),
            "objectives": [*objectives, *self._water_objectives],
        }

    def practice(self) -> Keys:
        return {
            "title": "Free practice",
            "summary": "Nothing goes wrong unless an instructor makes it. Try the controls.",
            "level": 99,
            "duration": "24h",
            "speed": 300,
            "briefing": "This canal is a copy of the served one, and yours to try things on. "
            "Keep the levels within their limits and the offtakes supplied.",
            "watch": [f"{id_}.true_level" for id_ in self._loops],
            "objectives": self._water_objectives,
        }

    def _orders(self) -> Keys | None:
        ids = [id_ for id_ in self._demands_m3s if id_ not in self._branch_heads][:MAX_PLACES]
        places = [
            {
                "first": first,
                "second": second,
                "first_m3s": round(0.7 * self._demands_m3s[first], 3),
                "second_m3s": round(0.8 * self._demands_m3s[second], 3),
            }
            for first, second in zip(ids, [*ids[1:], *ids[:1]], strict=True)
        ]
        is_wrong = " or ".join(
            f"abs({id_}.demand - {id_}.due) > 0.05 * {id_}.due" for id_ in ("{first}", "{second}")
        )
        text = "Each offtake is set to its due, neither early nor late"
        return self._draft(
            places,
            [
                objective("limits", text, 50, "90min", "4h", when=is_wrong, main=True),
                objective("commands", "One order for each change is enough", 20, 0, 6, allowed=4),
            ],
            title="New orders for the offtakes",
            summary="The farmers' orders change during the shift. Have the keepers follow them.",
            level=2,
            duration="16h",
            briefing="Orders for less water will come in during the shift. An offtake is set by "
            "hand: open its faceplate and tell the keeper, who needs half an hour.",
            hints=["Each offtake's faceplate shows what is due to its farmers, beside what flows."],
            lesson="A change at an offtake reaches the other pools only after a delay. Make it on "
            "time, and then watch the levels answer before you do anything else.",
            watch=["{first}.flow", "{second}.flow"],
            vary={"onset": {"between": ["1h", "5h"]}},
            events=[
                {
                    "at": f"{{onset}} + {delay}",
                    "set": {f"{{{name}}}.due": f"{{{name}_m3s}}"},
                    "say": f"From now on {{{name}}} is due {{{name}_m3s}} m³/s.",
                    "note": f"The order for {{{name}}} changed.",
                }
                for name, delay in (("first", "0h"), ("second", "4h"))[: len(ids)]
            ],
            response=[
                {
                    "each": ids,
                    "when": "abs({each}.demand - {each}.due) > 0.02 * {each}.due",
                    "set": {"{each}.demand": "{each}.due"},
                    "why": "The order for {each} has changed.",
                }
            ],
        )

    def _shortage(self) -> Keys | None:
        """Only where all the supply is given, since a valve or a head gate would make it up."""
        now, demands = self._now, self._demands_m3s
        if len(demands) < 2 or any(f"{id_}.inflow" not in now for id_ in self._supplies):
            return None
        escapes = (s for s in self._site.structures if isinstance(s, Outlet) and s.to == DRAIN)
        branches = self._branch_heads.values()  # their water is counted at their heads
        drawn = (q for id_, q in demands.items() if self._site.offtakes[id_].canal not in branches)
        lost_m3s = _SHORTAGE * sum(drawn) + sum(now[f"{s.id}.flow"] for s in escapes)
        inflows = {id_: now[f"{id_}.inflow"] for id_ in self._supplies}
        places = [
            {"source": id_, "left": round(flow - lost_m3s, 3)}
            for id_, flow in inflows.items()
            if flow > lost_m3s
        ][:MAX_PLACES]
        largest = list(demands)[:4]
        is_cut = " and ".join(f"{id_}.demand < 0.9 * {id_}.due" for id_ in largest)
        is_lost = " or ".join(
            f"{place['source']}.flow < {inflows[str(place['source'])] - lost_m3s / 2:.4f}"
            for place in places
        )
        fair, early = "No offtake bears much more than its share", "Nobody is cut before the loss"
        return self._draft(
            places,
            [
                repair_objective("The larger offtakes are all cut soon", "{onset}", is_cut, 0.5),
                objective("fairness", fair, 30, "5%", "15%", after="{onset}", main=True),
                objective("limits", early, 10, 0, "30min", until="{onset}", when=is_cut, main=True),
            ],
            title="The supply falls short",
            summary="Less water comes in than the offtakes need. Share out what there is.",
            level=3,
            briefing="The supply is not to be relied on today. If there is not enough for all, "
            "keep the pools full and share the shortage evenly.",
            hints=[
                "Compare the inflow with the sum of what the offtakes ask for.",
                "A quarter of the water is missing. Cut every offtake by that share.",
            ],
            lesson="A shortage that nobody shares out falls on a few offtakes, mostly at the tail. "
            "An early, even cut costs everyone a little and keeps the levels.",
            watch=["{source}.flow"],
            events=[
                {
                    "at": "{onset}",
                    "set": {"{source}.inflow": "{left}"},
                    "note": "The inflow at {source} fell to {left} m³/s.",
                }
            ],
            response=[
                {
                    "each": list(demands),
                    "when": is_lost,
                    "set": {"{each}.demand": f"{1 - _SHORTAGE} * {{each}}.due"},
                    "why": "A quarter of the water is missing, so all are cut by that share.",
                }
            ],
        )

    def _stuck_gate(self) -> Keys | None:
        now = self._now
        gates = _spread([g for g in self._site.float_gates if now[f"{g}.flow"] > _LEAST_FLOW_M3S])
        wide_open_m = {
            id_: self._site.float_gates[id_].axis_level_m
            - self._steady.plant.read_device(id_).decrement_m
            for id_ in gates
        }
        places = [{"gate": g, "opening": round(0.3 * now[f"{g}.opening"], 3)} for g in gates]
        return self._draft(
            places,
            [
                repair_objective("The gate is freed soon", "{onset}", "not {gate}.chained", 3),
                no_guess("{gate}", "{onset}"),
                no_wasted_errands(),
            ],
            title="A float gate is held",
            summary="Somebody has chained a float. Find which, and have it freed.",
            level=4,
            briefing="There is talk of floats being chained at night. Keep every pool within its "
            "limits. Freeing a float takes a crew an hour and a half, even if nothing is wrong.",
            hints=[
                "A healthy gate opens when the level below it falls. Look for one that does not."
            ],
            lesson="The gates below a held one raise alarms too, but they are wide open and doing "
            "their job. The gate to free is the one that does not answer its own level.",
            watch=["{gate}.level_down", "{gate}.opening"],
            events=[
                {
                    "at": "{onset}",
                    "set": {"{gate}.chained": 1, "{gate}.chain_opening": "{opening}"},
                    "note": "{gate} was chained nearly shut.",
                }
            ],
            response=[
                {
                    "each": [id_],
                    "when": f"{id_}.level_down < {wide_open_m[id_]:.3f} and swing({id_}.opening) "
                    f"== 0 and {id_}.opening < {0.5 * now[f'{id_}.opening']:.4f}",
                    "send": "free",
                    "to": id_,
                    "why": "The level below {each} is low, and yet the gate stays nearly shut.",
                }
                for id_ in gates
            ],
        )

    def _failed_sensor(self) -> Keys | None:
        each = {"each": self._loops}
        blind = "The loop is not left in automatic without its sensor"
        is_blind = "{loop}.auto and {loop}.sensor_failed"
        back = "The loop is in automatic whenever its sensor works"
        is_left = "not ({loop}.auto or {loop}.sensor_failed)"
        return self._draft(
            [{"loop": id_} for id_ in self._loops],
            [
                repair_objective("The sensor is mended", "{onset}", "not {loop}.sensor_failed", 4),
                objective("limits", blind, 15, "1h", "4h", when=is_blind, main=True),
                objective("limits", back, 15, "2h", "6h", when=is_left, main=True),
                no_guess("{loop}", "{onset}"),
                no_wasted_errands(),
            ],
            title="A level sensor fails",
            summary="A loop goes blind. Take it over, have it mended, and hand it back.",
            level=5,
            briefing="Lightning is forecast, and level sensors have been lost to it before. A "
            "technician needs four hours. Loops are to be in automatic whenever they can be.",
            hints=["The loop's faceplate has the switch to manual, and sends the technician."],
            lesson="A loop without its sensor cannot answer any change. Go to manual, send the "
            "technician at once, and go back to automatic when the reading is good again.",
            watch=["{loop}.true_level", "{loop}.flow"],
            events=[
                {
                    "at": "{onset}",
                    "set": {"{loop}.sensor_failed": 1},
                    "note": "The level sensor of {loop} failed.",
                }
            ],
            response=[
                each | _rule("not {each}.level_ok", "The sensor of {each} is bad.", auto=0),
                each | {"when": "not {each}.level_ok", "send": "mend", "to": "{each}"},
                each | _rule("{each}.level_ok and not {each}.auto", "It is mended.", auto=1),
            ],
        )

    def _stuck_actuator(self) -> Keys | None:
        """The offtakes change after the fault, since it does no harm until a move is needed."""
        places = []
        for id_ in self._loops if self._demands_m3s else ():
            quantity = manual_tag(self._site, id_).partition("manual_")[2]
            if (position := f"{id_}.{quantity}") in self._now:
                gap = round(0.02 * (self._steady.tags[f"{id_}.command"].highest or 1), 4)
                is_behind = f"abs({id_}.command - {position}) > {gap}"
                places.append({"loop": id_, "position": position, "is_behind": is_behind})
        cut = {f"{id_}.demand": round(0.7 * flow, 3) for id_, flow in self._demands_m3s.items()}
        text, is_mended = "The actuator is mended soon", "not {loop}.actuator_stuck"
        return self._draft(
            places,
            [
                repair_objective(text, "{onset} + 1h", is_mended, 4),
                no_guess("{loop}", "{onset} + 1h"),
                no_wasted_errands(),
            ],
            title="An actuator sticks",
            summary="A loop gives its orders, and nothing moves. Find which.",
            level=6,
            briefing="Rain is about, so the farmers may take less. The actuators are overdue for "
            "service. A technician needs two hours, and is not to be sent on a guess.",
            hints=["On each loop's faceplate, compare what is commanded with what the gate does."],
            lesson="A level that strays can have many causes. A command that moves while the gate "
            "stands still has one. Manual mode cannot help, since it uses the same actuator.",
            watch=["{loop}.true_level", "{loop}.command", "{position}"],
            staff={"mend": "2h"},
            events=[
                {
                    "at": "{onset}",
                    "set": {"{loop}.actuator_stuck": 1},
                    "note": "The actuator of {loop} stuck.",
                },
                {
                    "at": "{onset} + 1h",
                    "set": cut,
                    "say": "It is raining. The farmers take 30% less.",
                    "note": "The farmers took 30% less.",
                },
            ],
            response=[
                {
                    "each": [place["loop"]],
                    "when": f"{place['is_behind']} and swing({place['position']}) < 0.0001",
                    "send": "mend",
                    "to": "{each}",
                    "why": "{each} has not moved for an hour, although its command has.",
                }
                for place in places
            ],
        )

    def _false_level(self) -> Keys | None:
        each, differs = {"each": self._loops}, "abs(gauge_error({each})) > 0.05"
        is_wrong = "abs({loop}.level - {loop}.true_level) > 0.05"
        is_mended, proves = "not {loop}.sensor_drift", "The staff gauge proves the fault"
        proof = {"when": f"{is_wrong} or {is_mended}", "done": "abs(gauge_error({loop})) > 0.03"}
        is_misled = "{loop}.auto and abs({loop}.level - {loop}.true_level) > 0.1"
        misled, agree = (
            "The loop does not follow a false reading",
            "abs(gauge_error({each})) < 0.02",
        )
        return self._draft(
            [{"loop": id_} for id_ in self._loops],
            [
                # The error takes 75 minutes to reach 5 cm.
                repair_objective("The sensor is mended", "{onset} + 75min", is_mended, 5),
                objective("response", proves, 15, "3h", "7h", after="{onset}", main=True, **proof),
                objective("limits", misled, 15, "2h", "5h", when=is_misled),
                no_guess("{loop}", "{onset}"),
                no_wasted_errands(),
            ],
            title="A level sensor drifts",
            summary="The reading looks perfect, and is wrong. No alarm says so.",
            level=7,
            briefing="The level sensors are overdue for service at {suspects}. Reading a staff "
            "gauge takes half an hour, and costs no marks. A technician needs four hours, and is "
            "not to be sent on a guess: prove the fault with the gauge.",
            hints=[
                "Have the gauges read every hour or two, and compare them with the screen.",
                "Once they differ, go to manual and send the technician.",
            ],
            lesson="A loop holds its reading at the setpoint, so a false reading looks perfect. "
            "Believe the staff gauge. Leave automatic first, and have the sensor mended second.",
            watch=["{loop}.true_level", "{loop}.level"],
            vary={"suspects": [self._loops], "drift": [0.04, -0.04]},
            events=[
                {
                    "at": "{onset}",
                    "set": {"{loop}.sensor_drift": "{drift}"},
                    "note": "The sensor of {loop} began to drift by {drift} m an hour.",
                }
            ],
            response=[
                each | {"every": "90min", "send": "read", "to": "{each}"},
                each | _rule(differs, "The gauge of {each} and the screen differ.", auto=0),
                each | {"when": differs, "send": "mend", "to": "{each}"},
                each | _rule(f"not {{each}}.auto and {agree}", "They agree again.", auto=1),
            ],
        )


def _rule(when: str, why: str, auto: int) -> Keys:
    """A rule that switches each loop to automatic or to manual."""
    return {"when": when, "set": {"{each}.auto": auto}, "why": why}
