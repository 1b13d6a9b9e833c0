"""What programs may rely on. `python -m tests.support.interface` prints it.

A line has a function, a command, a route or the like; then its arguments, flags or fields.
"""

import csv
import inspect
import io
from functools import partial

import typer

import scadasim
from hmi.app import create_app
from scadasim.cli.main import app
from tests.support import tools

# Those that the manual describes.
MEMBERS = {
    "Simulation": "__getitem__ values quality time_s date set load_schedule advance advance_to "
    "balance snapshot restore laws",
    "Result": "__getitem__ tags time_s summary save to_pandas plot",
    "Site": "with_values changed without structure as_data save",
    "Scenario": "changed with_event save",
    "TuningResult": "save",
    "SweepResult": "failed to_pandas save",
    "RunningPlant": "__getitem__ values set wait stop",
}


def _arguments(member):
    """Numbered, where a caller may give them by their order."""
    parameters = inspect.signature(member).parameters.values() if callable(member) else ()
    return {
        p.name if p.kind is p.KEYWORD_ONLY else f"{n}={p.name}" for n, p in enumerate(parameters)
    }


def _python():
    for name in scadasim.__all__:
        is_called = inspect.isfunction(member := getattr(scadasim, name)) or name == "Simulation"
        yield name, _arguments(member) if is_called else set()
    made = {"Simulation": scadasim.Simulation("three-pools"), "Result": scadasim.run("three-pools")}
    for name, members in MEMBERS.items():
        for member in members.split():
            found = getattr(made.get(name, getattr(scadasim, name)), member)
            # A method of a class is bound to nothing, so that `self` is no argument.
            is_unbound = inspect.isfunction(found)
            yield f"{name}.{member}", _arguments(partial(found, None) if is_unbound else found)


def _commands(command, words):
    flags = (flag for p in command.params for flag in (*p.opts, *p.secondary_opts))
    yield words, {flag for flag in flags if flag.startswith("-")}
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{words} {name}")


def _fields(data, schemas, path):
    """Of any JSON schema that lies within `data`."""
    if isinstance(data, list):
        for item in data:
            yield from _fields(item, schemas, path)
    elif isinstance(data, dict):
        data = schemas[data["$ref"].rpartition("/")[2]] if "$ref" in data else data
        for name, inner in data.get("properties", {}).items():
            yield from [*_fields(inner, schemas, f"{path}.{name}")] or [f"{path}.{name}"]
        yield from _fields([v for key, v in data.items() if key != "properties"], schemas, path)


def _routes():
    described = create_app(scada=None).openapi()
    schemas = described["components"]["schemas"]
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            replies = [reply for status, reply in route["responses"].items() if status < "300"]
            yield (
                f"{method.upper()} {path}",
                {f"?{p['name']}" for p in route.get("parameters", ()) if p["in"] == "query"}
                | {*_fields(route.get("requestBody"), schemas, "body")}
                | {*_fields(replies, schemas, "reply")},
            )


def interface():
    return {
        **dict(_python()),
        **dict(_commands(typer.main.get_command(app), "scadasim")),
        **dict(_routes()),
    }


def missing_from_interface(path):
    """The parts of each line of a release's list that are gone."""
    now, lines = interface(), (line.partition(":") for line in path.read_text().splitlines())
    return {name: gone for name, _, parts in lines if (gone := set(parts.split()) - now[name])}


def missing_registers(site, path):
    """The rows of a release's register map that are gone or have changed."""

    def rows(text):
        return {tuple(row[:6]) for row in csv.reader(io.StringIO(text))}

    return rows(path.read_text()) - rows(
        tools.scadasim("plc", "map", site, "--format", "csv").stdout
    )


if __name__ == "__main__":
    for name, parts in interface().items():
        print(f"{name}:", *sorted(parts))
