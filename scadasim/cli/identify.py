"""The `identify` commands: step, relay and log."""

from pathlib import Path
from typing import Annotated, Any

import typer

import scadasim
from scadasim.cli import options, terminal
from scadasim.offline.tuning.limits import IDENTIFY_DEFAULTS

_STEP, _RELAY, _LOG = (IDENTIFY_DEFAULTS[test] for test in ("step", "relay", "log"))
_Loop = Annotated[str | None, typer.Option(help="By default, the site's first.")]
_Size = Annotated[
    str, typer.Option(metavar="SHARE", help="The move, as a share of the actuator's range.")
]
_FIGURES = {
    "delay_s": ("Delay, s", ",.0f"),
    "storage_area_m2": ("Storage area, m2", ",.0f"),
    "direct_m_per_m3s": ("Direct rise, m per m3/s", "z.4f"),
    "fit": ("Variance explained", ".1%"),
    "ultimate_gain": ("Ultimate gain", ".3g"),
    "period_s": ("Period, s", ",.0f"),
    "amplitude_m": ("Amplitude, m", ".3f"),
}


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
    file: Annotated[Path, typer.Argument(help="CSV, with a column of times.")],
    level: Annotated[str, typer.Option(metavar="COLUMN", help="The level to hold.")] = _LOG[
        "level"
    ],
    inflow: Annotated[str, typer.Option(metavar="COLUMN", help="The flow that feeds it.")] = _LOG[
        "inflow"
    ],
    outflow: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="All that leaves, if logged.")
    ] = None,
    sample_time: Annotated[str, typer.Option(help="That of the controller to be.")] = _LOG[
        "sample_time"
    ],
    as_json: options.Json = False,
) -> None:
    """Fit a pool's delay and storage area to a log of a real canal."""
    found = scadasim.identify(
        file, test="log", level=level, inflow=inflow, outflow=outflow, sample_time=sample_time
    )
    _print(found, as_json)


def _print(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        terminal.print_json(result)
        return
    figures = [
        (label, format(result[key], form))
        for key, (label, form) in _FIGURES.items()
        if key in result
    ]
    terminal.print_table(result.get("loop", "Pool"), ("", ""), figures)

    def margins(rule: dict[str, Any]) -> str:
        if "stable" not in rule:
            return "unknown"
        return (
            f"{rule['gain_margin_db']:.1f} dB, {rule['phase_margin_deg']:.0f} deg"
            if rule["stable"]
            else "unstable"
        )

    rules = [(r["name"], f"{r['kp']:g}", f"{r['ti']:g}", margins(r)) for r in result["rules"]]
    terminal.print_table(
        "Gains by rule", ("", f"Kp, {result['kp_unit']}", "Ti, s", "Margins here"), rules
    )
