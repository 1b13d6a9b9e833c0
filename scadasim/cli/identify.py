"""The `identify` commands: step, relay, log and gate."""

from pathlib import Path
from typing import Annotated, Any

import typer

import scadasim
from scadasim.cli import options, terminal
from scadasim.offline.tuning.limits import IDENTIFY_DEFAULTS

_STEP, _RELAY, _LOG, _GATE = (IDENTIFY_DEFAULTS[t] for t in ("step", "relay", "log", "gate"))
_NO_METER = "Where no flow is metered"
_Loop = Annotated[str | None, typer.Option(help="By default, the site's first.")]
_Size = Annotated[
    str, typer.Option(metavar="SHARE", help="The move, as a share of the actuator's range.")
]
# By key: its label, its format, and the key of its error.
_FIGURES = {
    "delay_s": ("Delay, s", ",.0f", "delay_error_s"),
    "lag_s": ("Lag after the delay, s", ",.0f", ""),
    "storage_area_m2": ("Storage area, m2", ",.0f", "storage_area_error_m2"),
    "rise_m_s_per_m": ("Rise, m/s per m of opening", ".3g", "rise_error_m_s_per_m"),
    "direct_m_per_m3s": ("Direct rise, m per m3/s", "z.4f", ""),
    "time_constant_s": ("Time constant, s", ",.0f", ""),
    "fit": ("Movement explained", ".1%", ""),
    "held_out_fit": ("The same, on data not fitted", ".1%", ""),
    "ultimate_gain": ("Ultimate gain", ".3g", "ultimate_gain_error"),
    "period_s": ("Period, s", ",.0f", "period_error_s"),
    "amplitude_m": ("Amplitude, m", ".3f", ""),
    "effective_width_m": ("Width times coefficient, m", ".3f", "effective_width_error_m"),
    "discharge_coefficient": ("discharge_coefficient", ".3f", "discharge_coefficient_error"),
    "gaugings": ("Gaugings fitted", ",", ""),
    "rms_error": ("Their error, rms", ".1%", ""),
    "held_out_gaugings": ("Gaugings held out", ",", ""),
    "held_out_rms_error": ("Their error, rms", ".1%", ""),
    "held_out_bias": ("Their bias, law less gauging", "+z.1%", ""),
}


def _column(description: str, panel: str | None = None) -> Any:
    return typer.Option(metavar="COLUMN", help=description, rich_help_panel=panel)


def step(
    site: options.SiteArgument,
    loop: _Loop = None,
    size: _Size = _STEP["size"],
    duration: Annotated[str, typer.Option(help="How long to watch.")] = _STEP["duration"],
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Step the actuator by hand, and fit the pool's delay and storage area."""
    scenario = options.load(site, settings)
    _print(scadasim.identify(scenario, loop=loop, size=size, duration=duration), as_json)


def relay(
    site: options.SiteArgument,
    loop: _Loop = None,
    size: _Size = _RELAY["size"],
    hysteresis: Annotated[str, typer.Option(help="The error at which the relay turns.")] = _RELAY[
        "hysteresis"
    ],
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Make the level oscillate with a relay (ATV), and find its ultimate gain and period."""
    scenario = options.load(site, settings)
    found = scadasim.identify(scenario, test="relay", loop=loop, size=size, hysteresis=hysteresis)
    _print(found, as_json)


def log(
    file: Annotated[Path, typer.Argument(help="A log, with a column of times.")],
    level: Annotated[str, _column("The level to hold. NAME:UNIT gives a unit.")] = _LOG["level"],
    inflow: Annotated[str, _column("The flow that feeds it.")] = _LOG["inflow"],
    outflow: Annotated[str | None, _column("All that leaves, if logged.")] = None,
    opening: Annotated[str | None, _column("Of the gate that feeds it.", _NO_METER)] = None,
    headwater: Annotated[str | None, _column("The level above that gate.", _NO_METER)] = None,
    tailwater: Annotated[str | None, _column("The level below that gate.", _NO_METER)] = None,
    flow: Annotated[
        str | None,
        typer.Option(help="That gate's mean flow in the log.", rich_help_panel=_NO_METER),
    ] = None,
    outflow_opening: Annotated[str | None, _column("Of a gate that drains it.", _NO_METER)] = None,
    sample_time: Annotated[str, typer.Option(help="That of the controller to be.")] = _LOG[
        "sample_time"
    ],
    as_json: options.Json = False,
) -> None:
    """Fit a pool's delay and storage area to a log of a real canal."""
    found = scadasim.identify(
        file,
        test="log",
        level=level,
        inflow=inflow,
        outflow=outflow,
        opening=opening,
        headwater=headwater,
        tailwater=tailwater,
        flow=flow,
        outflow_opening=outflow_opening,
        sample_time=sample_time,
    )
    _print(found, as_json)


def gate(
    file: Annotated[Path, typer.Argument(help="A table with a row for each gauging.")],
    opening: Annotated[str, _column("The gate's opening. NAME:UNIT gives a unit.")] = _GATE[
        "opening"
    ],
    head: Annotated[
        str | None, _column("The head across it; or give headwater and tailwater columns.")
    ] = None,
    flow: Annotated[str, _column("The gauged flow.")] = _GATE["flow"],
    width: Annotated[str | None, typer.Option(help="The gate's width, if known.")] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Fit up to this year or day, and predict the rest."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a drowned gate's discharge coefficient to gaugings of its flow."""
    found = scadasim.identify(
        file, test="gate", opening=opening, head=head, flow=flow, width=width, until=until
    )
    _print(found, as_json, "Gate")


def _print(result: dict[str, Any], as_json: bool, title: str = "Pool") -> None:
    if as_json:
        terminal.print_json(result)
        return
    figures = [
        (label, format(result[key], form), f"+/- {result[error]:{form}}" if error else "")
        for key, (label, form, error) in _FIGURES.items()
        if result.get(key) is not None
    ]
    terminal.print_table(result.get("loop", title), ("", "", "Error"), figures)
    if "rules" in result:
        rules = [(r["name"], f"{r['kp']:g}", f"{r['ti']:g}", _margins(r)) for r in result["rules"]]
        headings = ("", f"Kp, {result['kp_unit']}", "Ti, s", "Margins here")
        terminal.print_table("Gains by rule", headings, rules)
    for note in result["notes"]:
        print(note)


def _margins(rule: dict[str, Any]) -> str:
    if "stable" not in rule:
        return "unknown"
    if not rule["stable"]:
        return "unstable"
    return f"{rule['gain_margin_db']:.1f} dB, {rule['phase_margin_deg']:.0f} deg"
