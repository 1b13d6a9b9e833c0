"""The command `import`."""

import os
import shutil
import textwrap
from dataclasses import asdict
from importlib.resources import files as package_files
from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options, terminal
from scadasim.errors import InputError
from scadasim.inputs.files.output import make_folder, require_writable, write_files


def import_(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...",
            help="Survey tables (CSV or workbook), a SWMM .inp, or a HEC-RAS .g01 or .hdf.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="SITE", help="The site file; by default FILE.toml, here.")
    ] = None,
    flow: Annotated[
        str | None, typer.Option(metavar="Q", help="The flow at the head: 4.2, or 150cusecs.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="m|ft", help="For lengths that the file gives no unit.")
    ] = None,
    template: Annotated[
        bool, typer.Option("--template", help="Print a survey table to fill in, or write --out.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Make a site from a survey table, a SWMM model or a HEC-RAS geometry."""
    if template:
        if files or as_json:
            raise InputError("--template takes no FILE and no --json; name its file with --out")
        _give_template(out)
        return
    if not files:
        raise InputError("give a FILE to import, or --template for a survey table to fill in")
    from scadasim.offline.importing.importer import import_site
    from scadasim.offline.importing.report import import_report

    out = out or Path(f"{files[0].name.partition('.')[0] or 'site'}.toml")
    if out.is_dir() or not out.name:
        raise InputError(f"{out}: is a folder; give --out the name of a site file, such as a.toml")
    page, backup = out.with_name(f"{out.stem}-import.html"), out.with_name(f"{out.name}.bak")
    terminal.announce_compiling()
    result = import_site(files, units, flow, terminal.messages.print)
    require_writable(out, page, backup)
    texts = {out.name: result.text}
    if result.simulation:
        texts[page.name] = import_report(result.simulation, result.model.source, result.notes)
    is_kept = _keep_earlier_site(out, backup, result.text)
    write_files(out.parent, texts)
    if as_json:
        terminal.print_json(
            {
                "site": str(out),
                "long_section": str(page) if result.simulation else None,
                "assumed": result.notes["Assumed"],
                "not_carried_over": result.model.left_out,
                "checked": result.checks,
                "findings": [asdict(finding) for finding in result.findings],
            }
        )
    else:
        for heading, notes in result.notes.items():
            if notes:
                print(f"{heading}:", *map(_bullet, notes), sep="\n")
        print(f"Site: {out} ({result.site.summary()})")
        if result.simulation:
            print(f"Long-section: {page}")
    if is_kept:
        terminal.messages.print(f"The earlier {out.name} is kept as {backup}")
    if result.simulation is None:
        terminal.messages.print("Error: the site was written, but it has no steady state.")
        raise typer.Exit(options.SOLVER_FAILED)


def _bullet(note: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in note)
    return textwrap.fill(printable, 100, initial_indent="  - ", subsequent_indent="    ")


def _give_template(out: Path | None) -> None:
    text = (package_files("scadasim.offline.importing") / "template.csv").read_text("utf-8")
    if out is None:
        print(text, end="")
        return
    if os.path.lexists(out):
        raise InputError(f"{out}: exists, and may hold your survey; choose another name")
    make_folder(out.parent)
    write_files(out.parent, {out.name: text})
    print(f"Template: {out}")


def _keep_earlier_site(out: Path, backup: Path, text: str) -> bool:
    """Copy aside a site that is about to be replaced, since the user may have edited it."""
    if not out.exists():
        return False
    try:
        # Opened for update, so that it does not count as an input of the command.
        with out.open("r+b") as file:
            if file.read(4 * len(text) + 1) == text.encode(errors="replace"):
                return False
            file.seek(0)
            with backup.open("wb") as copy:
                shutil.copyfileobj(file, copy)
    except OSError as error:
        raise InputError(f"{backup}: cannot be written to: {error.strerror}") from None
    return True
