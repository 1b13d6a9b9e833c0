"""What a run showed, in a few sentences that open its report."""

from typing import Any

from scadasim.inputs.site.names import Names

# Less than this share of what was asked for is rounding.
_NEGLIGIBLE_SHARE = 1e-5


def findings(summary: dict[str, Any], names: Names) -> str:
    """The worst level error, the settling, the shortfall and the spill, from a run's summary."""
    clauses = [*_levels(summary, names), _deliveries(summary, names), _spills(summary, names)]
    *first, last = filter(None, clauses)
    sentence = f"{'; '.join(first)}; and {last}." if first else f"{last}."
    doubt = " These results may be wrong: see the warnings." if summary["warnings"] else ""
    return sentence[0].upper() + sentence[1:] + doubt


def _levels(summary: dict[str, Any], names: Names) -> list[str]:
    if not (loops := summary["loops"]):
        return []
    worst = max(loops, key=lambda id_: loops[id_]["peak_error_m"])
    error_cm, name = 100 * loops[worst]["peak_error_m"], names.of(worst)
    clauses = [
        f"the level at {name} was at most {error_cm:.1f} cm from its setpoint"
        if len(loops) == 1
        else f"the largest level error was {error_cm:.1f} cm, at {name}"
    ]
    moved = {id_: loop for id_, loop in loops.items() if loop["settled"] is not None}
    if unsettled := [id_ for id_, loop in moved.items() if not loop["settled"]]:
        where = names.of(unsettled[0]) if len(unsettled) == 1 else f"{len(unsettled)} loops"
        clauses.append(f"the flow at {where} had not settled by the end")
    elif moved:
        hours = max(loop["settling_time_h"] for loop in moved.values())
        flows = "its flow" if len(loops) == 1 else "the flows at all loops"
        clauses.append(f"{flows} settled {hours:.1f} h after the last event")
    return clauses


def _deliveries(summary: dict[str, Any], names: Names) -> str:
    if not (offtakes := summary["offtakes"]):
        return ""
    short_m3 = sum(each["shortfall_m3"] for each in offtakes.values())
    asked_m3 = short_m3 + sum(each["delivered_m3"] for each in offtakes.values())
    if short_m3 <= _NEGLIGIBLE_SHARE * asked_m3:
        return "every offtake got what it asked for"
    worst = names.of(max(offtakes, key=lambda id_: offtakes[id_]["shortfall_m3"]))
    share = f"{100 * short_m3 / asked_m3:.3g}%"
    return f"the offtakes were {short_m3:,.0f} m³ short ({share} of their demand), most at {worst}"


def _spills(summary: dict[str, Any], names: Names) -> str:
    lost = [spill for spill in summary["spills"] if spill["kind"] != "gate"]
    spill_m3 = summary["balance"]["spill_m3"]
    if not lost or spill_m3 < 1:
        return "no water was spilled"
    way = "over the banks of" if lost[0]["kind"] == "bank" else "through"
    return f"{spill_m3:,.0f} m³ were spilled, most {way} {names.of(lost[0]['place'])}"
