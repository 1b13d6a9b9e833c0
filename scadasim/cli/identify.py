"""identify step, relay and log."""

from pathlib import Path
from typing import Annotated, Any

import typer

from scadasim.cli import options, terminal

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
    size: _Size = "0.02",
    duration: Annotated[str, typer.Option(help="How long to watch.")] = "6h",
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Step the actuator by hand, and fit the pool's delay and storage area."""
    from scadasim.offline.tuning.identify import step_test
    from scadasim.offline.tuning.problem import choose_loops

    scenario = options.load(site, settings)
    loop_id = choose_loops(scenario, [loop] if loop else [])[0]
    duration_s = round(options.quantity("--duration", duration, "s", 1200, 30 * 86_400))
    _print(
        step_test(scenario, loop_id, options.quantity("--size", size, "", 1e-3, 0.5), duration_s),
        as_json,
    )


def relay(
    site: options.SiteArgument,
    loop: _Loop = None,
    size: _Size = "0.05",
    hysteresis: Annotated[str, typer.Option(help="The error at which the relay turns.")] = "3cm",
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Make the level oscillate with a relay (ATV), and find its ultimate gain and period."""
    from scadasim.offline.tuning.identify import relay_test
    from scadasim.offline.tuning.problem import choose_loops

    scenario = options.load(site, settings)
    loop_id = choose_loops(scenario, [loop] if loop else [])[0]
    share, band_m = (
        options.quantity("--size", size, "", 1e-3, 0.5),
        options.quantity("--hysteresis", hysteresis, "m", 0, 1),
    )
    _print(relay_test(scenario, loop_id, share, band_m), as_json)


def log(
    file: Annotated[Path, typer.Argument(help="CSV, with a column of times.")],
    level: Annotated[str, typer.Option(metavar="COLUMN", help="The level to hold.")] = "level",
    inflow: Annotated[
        str, typer.Option(metavar="COLUMN", help="The flow that feeds it.")
    ] = "inflow",
    outflow: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="All that leaves, if logged.")
    ] = None,
    sample_time: Annotated[str, typer.Option(help="That of the controller to be.")] = "60s",
    as_json: options.Json = False,
) -> None:
    """Fit a pool's delay and storage area to a log of a real canal."""
    from scadasim.inputs.formats.logs import load_log
    from scadasim.offline.tuning.identify import identify_log

    period_s = options.quantity("--sample-time", sample_time, "s", 1, 86_400)
    _print(identify_log(load_log(file, level, inflow, outflow), period_s), as_json)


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
