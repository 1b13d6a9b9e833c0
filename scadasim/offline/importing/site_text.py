"""Writes an imported site as a short TOML file, with comments."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from scadasim.inputs.site.site import VERSION
from scadasim.offline.importing.assemble import AssembledSite
from scadasim.offline.importing.model import ImportedModel, ImportedStructure

_WIDTH = 100


def assumptions(model: ImportedModel) -> list[str]:
    return [
        *model.assumed,
        *(f"{s.id}: {'; '.join(s.assumed)}." for s in model.structures if s.assumed),
    ]


def site_text(model: ImportedModel, site: AssembledSite) -> str:
    lines = [*_comment(f"Imported from {model.source}. All values are in metres and m3/s.")]
    for title, notes in (
        ("Assumed", model.assumed),
        ("Not carried over", model.left_out),
        ("Checked", site.checks),
    ):
        if notes:
            lines += ["#", f"# {title}:", *(line for n in notes for line in _comment(n, "- "))]
    lines += ["", *_pairs({"version": VERSION, "name": site.keys["name"]})]
    for canal in site.keys["canals"]:
        lines += ["", "[[canals]]", *_pairs({k: v for k, v in canal.items() if k != "reaches"})]
        lines += _reaches(canal["reaches"], is_first=canal is site.keys["canals"][0])
    for structure in model.structures:
        lines.append("")
        if structure.assumed:
            lines += _comment(f"Assumed: {'; '.join(structure.assumed)}.")
        lines += ["[[structures]]", *_pairs(structure.keys)]
    for loop in site.keys["loops"]:
        lines += [
            "",
            "# This loop has no gains yet. `scadasim tune` finds them.",
            "[[loops]]",
            *_pairs(loop),
        ]
    for structure in model.structures:
        lines += _suggested_loop(structure)
    return "\n".join([*lines, ""])


def _reaches(reaches: list[dict[str, Any]], is_first: bool) -> Iterator[str]:
    continued: dict[str, Any] = {}
    for index, reach in enumerate(reaches):
        yield ""
        if is_first and index == 1:
            yield "# A reach continues the start, bed, n, section and depth of the one before it."
        yield "[[canals.reaches]]"
        yield from _pairs({k: v for k, v in reach.items() if continued.get(k) != v})
        continued = {
            "start_m": reach["end_m"],
            "bed_level_m": reach["end_bed_level_m"],
            "section": reach.get("end_section", reach["section"]),
            "manning_n": reach["manning_n"],
            "design_depth_m": reach["design_depth_m"],
        }


def _suggested_loop(gate: ImportedStructure) -> Iterator[str]:
    if not gate.has_loop and gate.level_tag and gate.target_level_m is not None:
        yield ""
        yield f"## For a loop on {gate.id}, remove one # from each line, and run `scadasim tune`."
        yield from (f"# {line}" for line in ("[[loops]]", *_pairs(gate.loop)))


def _comment(text: str, bullet: str = "") -> list[str]:
    """Names from the file may hold characters that a TOML comment cannot."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    first, rest = f"# {bullet}", f"# {' ' * len(bullet)}"
    return textwrap.wrap(printable, _WIDTH, initial_indent=first, subsequent_indent=rest)


def _pairs(keys: Mapping[str, Any]) -> Iterable[str]:
    return (f"{key} = {_value(value)}" for key, value in keys.items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        return json.dumps(re.sub("[\x7f\ud800-\udfff]", "?", value), ensure_ascii=False)
    return f"{value + 0:.10g}"
