"""The commands `controller`, `plc map` and `plc test`."""

import asyncio
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.cli.modbus_flags import MapFile
from scadasim.cli.mqtt_flags import BrokerFlags
from scadasim.cli.running import run_until_stopped
from scadasim.cli.service_flags import ControllerChoice, ServiceFlags
from scadasim.errors import InputError
from scadasim.live.modbus.line import Host
from scadasim.live.runtime.ports import LOOPBACK, Ports

_USUAL = Ports()
_PROGRESS_WALL_S = 15
app = typer.Typer(no_args_is_help=True, help="For connecting a PLC, and testing it.")


class ProtocolChoice(StrEnum):
    """The values of --via."""

    MODBUS = "modbus"
    MQTT = "mqtt"


class MapFormat(StrEnum):
    """The values of --format."""

    CSV = "csv"
    MARKDOWN = "markdown"


@options.grouped
def controller(
    site: options.SiteArgument = options.DEFAULT_SITE,
    via: Annotated[
        ProtocolChoice, typer.Option(help="The protocol to the plant.")
    ] = ProtocolChoice.MODBUS,
    host: Annotated[str, typer.Option(help="Where the plant is.")] = LOOPBACK,
    port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="By default, that of serve.")
    ] = None,
    laws: options.Laws = None,
    map_file: MapFile = None,
    *,
    mqtt: BrokerFlags,
) -> None:
    """Run the controller by itself, for a plant served with --controller external."""
    from scadasim.engine.user_laws import load_laws
    from scadasim.inputs.formats.scenario import load_scenario
    from scadasim.live.modbus.controller import control_by_modbus
    from scadasim.live.modbus.site_map import load_map
    from scadasim.live.mqtt.client import control_by_mqtt
    from scadasim.live.runtime.controller import remote_loops

    scenario = load_scenario(site)
    if not scenario.site.loops:
        raise InputError(f"{site} has no loop to control")
    if not host.strip():
        raise InputError("--host is empty")
    loops = remote_loops(scenario, load_laws(laws or (), scenario.site))
    plant = Host(host, port or getattr(_USUAL, via.value))
    if via is ProtocolChoice.MQTT:
        address = mqtt.broker_address(*plant)
        plant, work = Host(address.host, address.port), control_by_mqtt(loops, address)
    else:
        work = control_by_modbus(
            load_map(scenario, map_file, terminal.messages.print), loops, plant
        )
    print(f"Controlling {', '.join(loops)} by {via.value} at {plant}. Ctrl-C stops.", flush=True)
    run_until_stopped(work)


@app.command("map")
def register_map(
    site: options.SiteArgument = options.DEFAULT_SITE,
    form: Annotated[
        MapFormat, typer.Option("--format", help="The form of the list.")
    ] = MapFormat.CSV,
    map_file: MapFile = None,
) -> None:
    """Print the Modbus address and scaling of every tag."""
    from scadasim.inputs.formats.scenario import load_scenario
    from scadasim.live.modbus.export import as_csv, as_markdown
    from scadasim.live.modbus.site_map import load_map

    layout = load_map(load_scenario(site), map_file, terminal.messages.print, is_shown=True)
    print(as_csv(layout) if form is MapFormat.CSV else as_markdown(layout), end="")


@app.command("test")
@options.grouped
def run_plc_test(
    site: options.SiteArgument = options.DEFAULT_SITE,
    loop: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID",
            help="A loop or gate, or all. May be repeated.",
            show_default="those that your map drives, or else the first",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For report.html and junit.xml.")] = Path(
        "out"
    ),
    wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Real time to wait for the controller.")
    ] = 120,
    speed: Annotated[
        float | None, typer.Option(help="By default, what the program's timekeeping allows.")
    ] = None,
    step: Annotated[str, typer.Option(metavar="LENGTH", help="Of the setpoint.")] = "10cm",
    band: Annotated[str, typer.Option(metavar="LENGTH", help="Within this is settled.")] = "1cm",
    settle: Annotated[str, typer.Option(metavar="TIME", help="The longest it may take.")] = "200h",
    settings: options.Settings = None,
    gains: options.GainsOption = None,
    as_json: options.Json = False,
    *,
    flags: ServiceFlags,
) -> None:
    """Take your controller through its checks. Exits with 1 if it fails one."""
    flags, _ = replace(flags, controller=flags.controller or ControllerChoice.EXTERNAL).checked(0)

    from scadasim.engine.simulation import Simulation
    from scadasim.inputs.files.output import require_writable
    from scadasim.live.plc import report
    from scadasim.live.plc.bench_selection import make_benches, wiring_of
    from scadasim.live.plc.limits import read_limits
    from scadasim.live.plc.outcomes import CheckOutcome
    from scadasim.live.plc.verdict import Verdict

    # The checks are all that happens.
    scenario = replace(options.load(site, settings, gains), events=(), series=(), schedule=None)
    simulation = Simulation(scenario, external=True)
    plant = flags.plant(simulation, 1, paused=True)
    services = flags.services(plant)
    polled = [polling.exchange for polling in flags.pollings(plant.tags)]
    wiring = wiring_of(services.registers.layout, polled)
    limits_of = partial(
        read_limits, simulation, step=step, band=band, settle=settle, wait_s=wait, speed=speed
    )
    benches = make_benches(plant, loop or (), wiring, limits_of)
    verdict = Verdict(*benches, keeps_simulated_time=flags.via is not None)
    tested = [bench.loop_id for bench in benches]
    files = [out / name for name in report.FILES]
    require_writable(*files)
    say = terminal.messages.print if as_json else partial(print, flush=True)

    width = 15 + (max(map(len, tested)) + 2) * (len(tested) > 1)

    def tell(outcome: CheckOutcome) -> None:
        result = "FAILED" if outcome.result == "failed" else outcome.result
        say(f"{outcome.name:<{width}} {result:<8} {outcome.message}")

    async def tell_progress() -> None:
        while True:
            await asyncio.sleep(_PROGRESS_WALL_S)
            if progress := report.progress_line(verdict):
                terminal.messages.print(progress)

    async def main() -> None:
        async with services.running():
            say("\n  ".join([simulation.site.name, *flags.describe(services)]))
            if flags.via is None and simulation.loops.keys() - tested:
                say("Each other loop's actuator stands still, unless your controller takes it too.")
            say(f"Waiting up to {wait:g} s for a controller of {', '.join(tested)}.")
            telling = asyncio.create_task(tell_progress())
            try:
                await verdict.reach(tell)
            finally:
                telling.cancel()

    run_until_stopped(main())
    report.write_reports(verdict, out)
    if as_json:
        terminal.print_json(report.as_data(verdict))
    for text in (*verdict.notes, *(f"Warning: {warning}" for warning in verdict.warnings)):
        say(text)
    say(f"The controller {report.result_in_words(verdict)}. See {files[0]} and {files[1]}.")
    if not verdict.has_passed:
        raise typer.Exit(options.NOT_PASSED)
