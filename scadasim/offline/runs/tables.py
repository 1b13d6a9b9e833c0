"""A run's summary as tables of text, for the report and the terminal."""

from typing import Any

from scadasim.charts.page import ReportTable

HEADLINES = 4
_BALANCE = {
    "inflow_m3": "Inflow",
    "delivered_m3": "Delivered by offtakes",
    "outlets_m3": "Direct outlets",
    "seepage_m3": "Seepage",
    "spill_m3": "Spilled",
    "outflow_m3": "Left by the tail",
    "start_storage_m3": "In the canal at the start",
    "end_storage_m3": "In the canal at the end",
}


def summary_tables(summary: dict[str, Any]) -> list[ReportTable]:
    """The first `HEADLINES` matter most."""
    loops = [
        (
            name,
            *_times(loop),
            f"{loop['first_flow_m3s']:.2f} to {loop['final_flow_m3s']:.2f}",
            f"{loop['peak_error_m']:.3f}",
            f"{loop['iae_m_h']:.2f}",
        )
        for name, loop in summary["loops"].items()
    ]
    balance = [(label, f"{summary['balance'][key]:,.0f}") for key, label in _BALANCE.items()]
    balance.append(("Error, as a fraction of inflow", f"{summary['balance_error']:.1e}"))
    spills = [
        (
            f"{spill['place']} ({spill['kind']})",
            spill["canal"],
            " to ".join(dict.fromkeys(f"{spill[end]:,.0f}" for end in ("start_m", "end_m"))),
            f"{spill['volume_m3']:,.0f}",
        )
        for spill in summary["spills"]
    ]
    offtakes = [
        (name, f"{offtake['delivered_m3']:,.0f}", f"{offtake['shortfall_m3']:,.0f}")
        for name, offtake in summary["offtakes"].items()
    ]
    gates = [
        (name, *_times(gate))
        for name, gate in summary["gates"].items()
        if gate["settled"] is not None
    ]
    catchments = [
        (name, f"{land['rain_mm']:.1f}", f"{land['runoff_m3']:,.0f}", f"{land['peak_m3s']:.2f}")
        for name, land in summary["catchments"].items()
    ]
    drains = [
        (
            name,
            f"{drain['peak_m3s']:.2f}",
            f"{drain['peak_load']:.0%}",
            f"{drain['over_capacity_h']:.1f}",
        )
        for name, drain in summary["drains"].items()
    ]
    times = ("Reacts, h", "Settles, h")
    return [
        ReportTable("Loops", ("Loop", *times, "Release, m3/s", "Peak error, m", "IAE, m h"), loops),
        ReportTable("Water balance", ("Account", "Volume, m3"), balance),
        ReportTable("Spills", ("Place", "Canal", "Chainage, m", "Volume, m3"), spills),
        ReportTable("Drains", ("Drain", "Peak, m3/s", "Of capacity", "Over capacity, h"), drains),
        ReportTable(
            "Catchments", ("Catchment", "Rain, mm", "Runoff, m3", "Peak, m3/s"), catchments
        ),
        ReportTable("Gates", ("Gate", *times), gates),
        ReportTable("Offtakes", ("Offtake", "Delivered, m3", "Short, m3"), offtakes),
    ]


def _times(response: dict[str, Any]) -> tuple[str, str]:
    if response["settled"] is None:
        return "-", "-"
    settling = f"{response['settling_time_h']:.1f}" if response["settled"] else "not in this run"
    return f"{response['reaction_time_h']:.1f}", settling
