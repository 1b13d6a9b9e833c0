"""Checking data against a description, and saying in plain words what is wrong."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from plant.spec import KeyPath, Spec, SpecError
from scadasim.errors import InputError, shorten, suggest

S = TypeVar("S", bound=Spec)
MAX_FAULTS = 5

_WORDING = {
    "missing": "is required, but missing",
    "string_pattern_mismatch": "an id has up to 40 small letters, digits and _, a letter first",
    "model_type": "should be a table",
    "model_attributes_type": "should be a table",
    "dict_type": "should be a table",
    "list_type": "should be a list, in square brackets",
    "int_type": "should be a whole number",
    "float_type": "should be a plain number, in the unit that its key ends with",
    "bool_type": "should be true or false",
    "string_type": "should be text in quotes",
}


def validate(spec: type[S], data: dict[str, Any], fault: Callable[[KeyPath, str], InputError]) -> S:
    """`fault` makes an error from a place in the data and a message."""
    try:
        return spec.model_validate(data)
    except ValidationError as error:
        details = error.errors()
        lines = [str(fault(*_explain(detail, data))) for detail in details[:MAX_FAULTS]]
        if len(details) > MAX_FAULTS:
            lines.append(f"and {len(details) - MAX_FAULTS} more")
        raise InputError("\n".join(lines)) from None


def _explain(detail: ErrorDetails, data: Any) -> tuple[KeyPath, str]:
    path = _without_type_names(detail["loc"], data)
    kind, context, given = detail["type"], detail.get("ctx", {}), detail["input"]
    if isinstance(cause := context.get("error"), SpecError):
        return (*path, *cause.path), f"{cause}{suggest(cause.given, cause.choices)}"
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        if kind == "union_tag_not_found":
            if not isinstance(given, dict):
                return path, _WORDING["model_type"]
            return (*path, key), _WORDING["missing"]
        choices = re.findall(r"'(\w+)'", context["expected_tags"])
        return (
            *path,
            key,
        ), f"unknown {key} {shorten(given[key])}{suggest(context['tag'], choices)}"
    message = _WORDING.get(kind) or detail["msg"].removeprefix("Input ")
    if kind == "list_type" and isinstance(given, dict):
        message = "should be a list; several tables of one name are each headed [[name]]"
    elif not isinstance(given, dict | list):
        message += f" (it is {shorten(given)})"
    return path, message


def _without_type_names(location: KeyPath, data: Any) -> KeyPath:
    """pydantic names the member of a union that it tried; the file has no such level."""
    path: list[str | int] = []
    named = False
    for key in location:
        if not named and isinstance(data, dict) and key in (data.get("type"), data.get("shape")):
            named = True
            continue
        path.append(key)
        named = False
        data = data.get(key) if isinstance(data, dict) else data[key]
    return tuple(path)
