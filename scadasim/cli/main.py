"""The `scadasim` command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

import scadasim
from scadasim.cli import (
    account,
    design,
    drain,
    drill,
    identify,
    offline,
    plc,
    schedule,
    sediment,
    serve,
    studies,
    terminal,
)
from scadasim.cli.options import BAD_INPUT, SOLVER_FAILED
from scadasim.errors import ArgumentError, InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
tests = typer.Typer(no_args_is_help=True, help="Quick models of a pool, and gains by rule.")
for test in (identify.step, identify.relay, identify.log):
    tests.command()(test)

# Under the headings that --help shows.
_COMMANDS: dict[str, dict[str, Callable[..., None] | typer.Typer]] = {
    "Describe a canal": {
        "show": offline.show,
        "check": design.check,
        "steady": offline.steady,
        "calibrate": design.calibrate,
    },
    "Study it": {
        "run": offline.run,
        "tune": studies.tune,
        "sweep": studies.sweep,
        "sediment": sediment.sediment,
        "validate": design.validate,
        "identify": tests,
        "schedule": schedule.app,
        "drain": drain.app,
    },
    "Run it live": {
        "serve": serve.serve,
        "controller": plc.controller,
        "plc": plc.app,
        "drill": drill.app,
        "account": account.app,
    },
}
for heading, commands in _COMMANDS.items():
    for name, command in commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=heading)
        else:
            app.command(name, rich_help_panel=heading)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"scadasim {scadasim.__version__}")
        raise typer.Exit


@app.callback()
def _scadasim(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """A simulator of automated irrigation canals."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the console's code page
    try:
        app(prog_name="scadasim")
    except ArgumentError as error:
        flag = f"--{error.argument.removeprefix('--').replace('_', '-')}"
        terminal.messages.print(f"Error: {InputError(flag + error.cause)}")
        sys.exit(BAD_INPUT)
    except InputError as error:
        terminal.messages.print(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except RuntimeError as error:
        # Looked up only now, since naming it loads the solver.
        if not isinstance(error, scadasim.SolverError):
            raise
        terminal.messages.print(f"Error: {error}")
        sys.exit(SOLVER_FAILED)
