"""What clients publish to the plant: commands, and controllers' answers."""

import math
import re
from collections.abc import Sequence
from typing import Any

from scadasim.errors import InputError, shorten, suggest
from scadasim.live.mqtt.connection import read_json, read_text
from scadasim.live.runtime.plant import LivePlant
from scadasim.live.runtime.tags import COMMAND_QUANTITIES
from scadasim.live.runtime.traffic import Client, Owner

RETAINED = "a retained command is ignored; publish it without retain"
MAX_CONTROLLERS = 64


def fields_of(payload: bytes) -> dict[str, Any]:
    """A bare payload is the value."""
    text = read_text(payload)
    given = read_json(payload) if text.startswith(("{", '"')) else text
    return given if isinstance(given, dict) else {"value": given}


def obey(plant: LivePlant, tag: str, fields: dict[str, Any]) -> None:
    _check_keys(fields, ["value"], ["value"])
    plant.set({tag: fields["value"]}, "mqtt")


def _check_keys(fields: dict[str, Any], needed: Sequence[str], known: Sequence[str]) -> None:
    """A key that was passed over, such as a unit, would change the meaning unseen."""
    if missing := [key for key in needed if key not in fields]:
        raise InputError(f"the payload has no '{missing[0]}'")
    if unknown := [key for key in fields if key not in ("id", *known)]:
        raise InputError(f"unknown key {shorten(unknown[0])}{suggest(unknown[0], (*known, 'id'))}")


class Controllers:
    """A broker does not say who sent a message, so each controller gives its own name."""

    def __init__(self, plant: LivePlant) -> None:
        self._plant = plant
        self._clients: dict[str, Client] = {}

    def client(self, name: object) -> Client:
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

    def forget_silent(self, since_wall_s: float) -> None:
        for client in self._clients.values():
            if client.requests and client.requests[-1].wall_s < since_wall_s:
                client.connected = False

    def hand_over(self, loop_id: str, client: Client, fields: dict[str, Any]) -> str:
        _check_keys(fields, ["enable", "heartbeat"], ["controller", *COMMAND_QUANTITIES])
        words = {key: _number(key, fields[key]) for key in COMMAND_QUANTITIES if key in fields}
        return self._plant.command(loop_id, client, words)


def _number(key: str, given: object) -> float:
    if given is None:
        return math.nan  # which is how most languages write NaN in JSON
    if not isinstance(given, int | float) or (isinstance(given, int) and abs(given) > 1e300):
        raise InputError(f"'{key}' is {shorten(given)}, not a number")
    return float(given)
