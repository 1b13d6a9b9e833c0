"""Handles the messages that clients publish to the plant: commands and controllers' answers."""

import math
import re
from collections.abc import Sequence
from typing import Any

from scadasim.errors import InputError, shorten, suggest
from scadasim.live.mqtt.connection import read_json, read_text
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import COMMAND_QUANTITIES, is_contact
from scadasim.live.runtime.traffic import Client, Owner

RETAINED_ERROR = "a retained command is ignored; publish it without retain"
MAX_CONTROLLERS = 64


def parse_payload(payload: bytes) -> dict[str, Any]:
    """The fields of a JSON object. Any other payload is taken as the field `value`."""
    text = read_text(payload)
    given = read_json(payload) if text.startswith(("{", '"')) else text
    return given if isinstance(given, dict) else {"value": given}


def apply_command(
    plant: LivePlant, tag: str, fields: dict[str, Any], client: Client | None = None
) -> None:
    """A contact that `client` keeps publishing opens again when it falls silent."""
    _check_keys(fields, ["value"], ["value"])
    if client and is_contact(plant.tags.find(tag)):
        plant.write(client, plant.tags.check({tag: fields["value"]}))
    else:
        plant.set({tag: fields["value"]}, "mqtt")


def read_tags(plant: LivePlant, payload: bytes) -> dict[str, object]:
    """The reply to a request for the values of some tags, all at one instant."""
    reply: dict[str, object] = {}
    try:
        fields = parse_payload(payload)
        if isinstance(fields.get("id"), str | int):
            reply["id"] = fields["id"]
        _check_keys(fields, ["tags"], ["tags"])
        if not isinstance(names := fields["tags"], list):
            raise InputError("'tags' should be a list of names")
        values = plant.values()
        return reply | {"values": {n: values[plant.tags.find(n).name] for n in map(str, names)}}
    except InputError as error:
        return reply | {"error": str(error)}


def _check_keys(fields: dict[str, Any], needed: Sequence[str], known: Sequence[str]) -> None:
    """Reject missing and unknown keys. Ignoring a key such as `unit` could change the meaning."""
    if missing := [key for key in needed if key not in fields]:
        raise InputError(f"the payload has no '{missing[0]}'")
    if unknown := [key for key in fields if key not in ("id", *known)]:
        raise InputError(f"unknown key {shorten(unknown[0])}{suggest(unknown[0], (*known, 'id'))}")


class MqttControllers:
    """Tracks the controllers that answer over MQTT.

    A broker does not say who sent a message, so each controller gives its name in its messages.
    """

    def __init__(self, plant: LivePlant) -> None:
        self._plant = plant
        self._clients: dict[str, Client] = {}

    def client(self, name: object) -> Client:
        """The traffic record of the controller with this name, which is created if it is new."""
        if not isinstance(name, str) or not re.fullmatch(r"[\w .:@-]{1,40}", name):
            raise InputError("give your name as 'controller', in up to 40 letters and digits")
        traffic = self._plant.traffic
        client = self._clients.pop(name, None)
        if client is None or client not in traffic.clients:
            client = traffic.add(Owner.MQTT, f"MQTT {name}")
        client.connected, self._clients[name] = True, client
        if len(self._clients) > MAX_CONTROLLERS:
            self._clients.pop(next(iter(self._clients))).connected = False
        return client

    def mark_idle_disconnected(self, since_wall_s: float) -> None:
        for client in self._clients.values():
            if client.requests and client.requests[-1].wall_s < since_wall_s:
                client.connected = False

    def apply_answer(self, loop_id: str, client: Client, fields: dict[str, Any]) -> str:
        """Pass a controller's answer to the loop. Returns an error message, or an empty string."""
        _check_keys(fields, ["enable", "heartbeat"], ["controller", *COMMAND_QUANTITIES])
        words = {key: _number(key, fields[key]) for key in COMMAND_QUANTITIES if key in fields}
        return self._plant.command(loop_id, client, words)


def _number(key: str, given: object) -> float:
    if given is None:
        return math.nan  # most languages write NaN as null in JSON
    if not isinstance(given, int | float) or (isinstance(given, int) and abs(given) > 1e300):
        raise InputError(f"'{key}' is {shorten(given)}, not a number")
    return float(given)
