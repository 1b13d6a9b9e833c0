"""Arguments that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from scadasim.cli import terminal
from scadasim.errors import InputError, shorten

if TYPE_CHECKING:
    from scadasim.inputs.formats.scenario import Scenario

DEFAULT_SITE = "phlc-maira"
DATA_DIR, OUT = Path("scadasim-data"), Path("out")
# Exit codes. The first is for work that was done, and found a fault or no answer.
NOT_PASSED, BAD_INPUT, SOLVER_FAILED = 1, 2, 3

SiteArgument = Annotated[
    str, typer.Argument(metavar="SITE", help="A bundled site, or a site file.")
]
ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled scenario or site, or a file of either.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="TAG=VALUE", help="Start with this value. May be repeated."),
]
DataDir = Annotated[
    Path, typer.Option(metavar="DIR", help="Keeps the state, history, journal and accounts.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the results go.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON value and nothing else.")]
GainsOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Gains, as tune writes them.")
]
Laws = Annotated[
    list[str] | None,
    typer.Option(
        "--law", metavar="FILE.py:CLASS", help="Your own controller; LOOP=... for one loop. Or mpc."
    ),
]
WorkerCount = Annotated[
    int | None, typer.Option(min=1, max=256, help="Processes; by default, one a core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


def port(panel: str) -> Any:
    text = "0 picks a free one."
    return typer.Option(min=0, max=65_535, metavar="PORT", help=text, rich_help_panel=panel)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Lets a command take a dataclass, each of whose fields becomes one of its flags."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, tuple[Any, list[str]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            fields = inspect.signature(group).parameters
            groups[name] = (group, list(fields))
            parameters += [field.replace(kind=field.KEYWORD_ONLY) for field in fields.values()]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def spread(**flags: Any) -> None:
        for name, (group, fields) in groups.items():
            flags[name] = group(**{field: flags.pop(field) for field in fields})
        command(**flags)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def split_pairs(flag: str, pairs: list[str] | None) -> dict[str, str]:
    values = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} {shorten(pair)}: write it as TAG=VALUE")
        if name.strip() in values and flag != "--set":
            raise InputError(f"{flag} {shorten(name)} is given twice; list its values in one")
        values[name.strip()] = value.strip()
    return values


def load(scenario: str, settings: list[str] | None, gains: Path | None = None) -> "Scenario":
    """The scenario, with a gains file and then --set laid over its starting values."""
    from scadasim.inputs.formats.gains import load_gains
    from scadasim.inputs.formats.scenario import load_scenario

    terminal.announce_compiling()
    loaded = load_scenario(scenario)
    tags = loaded.tags
    from_file = load_gains(gains, tags) if gains else {}
    return loaded.starting_with(from_file | tags.check(split_pairs("--set", settings)))
