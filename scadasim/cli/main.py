"""The `scadasim` command."""

import io
import sys
from collections import Counter
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import scadasim
from scadasim.cli import (
    account,
    design,
    drain,
    drill,
    identify,
    importing,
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
from scadasim.inputs.files.input_guard import protecting_inputs
from scadasim.inputs.files.notes import print_each_note_once


class _Command(TyperCommand):
    """A command that warns when a flag of one value is given more than once."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, count in Counter(given).items():
            takes_one = not any(getattr(option, key, 0) for key in ("multiple", "is_flag", "count"))
            if count > 1 and takes_one:
                flag = max(option.opts, key=len)
                terminal.messages.print(
                    f"Warning: {flag} is given {count} times, and only the last is used."
                )
        return super().parse_args(ctx, args)


def _warn_of_repeated_flags(group: typer.Typer) -> None:
    for command in group.registered_commands:
        command.cls = _Command
    for subgroup in group.registered_groups:
        if subgroup.typer_instance:
            _warn_of_repeated_flags(subgroup.typer_instance)


app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
tests = typer.Typer(no_args_is_help=True, help="Quick models of a pool or a gate.")
for test in (identify.step, identify.relay, identify.log, identify.gate):
    tests.command()(test)

# Under the headings that --help shows.
_COMMANDS: dict[str, dict[str, Callable[..., None] | typer.Typer]] = {
    "Describe a canal": {
        "import": importing.import_,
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
_warn_of_repeated_flags(app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"scadasim {scadasim.__version__}")
        raise typer.Exit


@app.callback()
def _scadasim(
    context: typer.Context,
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """A simulator of automated irrigation canals."""
    if context.invoked_subcommand != "serve":  # a server updates its own files
        context.with_resource(protecting_inputs())


def _make_output_safe() -> None:
    """Write UTF-8 to a file or a pipe. A terminal keeps its encoding, with ? for what it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")


def main() -> None:
    _make_output_safe()
    print_each_note_once()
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
