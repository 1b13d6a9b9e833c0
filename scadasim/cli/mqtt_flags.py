"""The flags for MQTT, and their checks."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from scadasim.cli import options
from scadasim.cli.protocol_flags import ProtocolFlags
from scadasim.errors import InputError
from scadasim.live.mqtt.address import USER, BrokerAddress, parse_broker
from scadasim.live.runtime.ports import LOOPBACK, Ports, hold_port, is_loopback

_flag = partial(typer.Option, rich_help_panel="MQTT")


@dataclass(frozen=True)
class BrokerFlags:
    """The flags for reaching a broker, which both the plant and a controller take."""

    mqtt_password: Annotated[
        str | None,
        _flag(
            metavar="TEXT", help="Of the broker, embedded or not.", envvar="SCADASIM_MQTT_PASSWORD"
        ),
    ] = None
    broker: Annotated[
        str | None,
        _flag(
            metavar="URL",
            help="Use this broker: mqtt://HOST, or mqtts://USER@HOST:PORT/ROOT.",
            envvar="SCADASIM_BROKER",
        ),
    ] = None
    broker_ca: Annotated[
        Path | None,
        _flag(metavar="FILE", help="Trust these certificates for it.", envvar="SCADASIM_BROKER_CA"),
    ] = None

    def broker_address(self, host: str, port: int) -> BrokerAddress:
        """That of --broker, or else of the embedded broker at `host` and `port`."""
        password = self.mqtt_password or None
        if self.broker or self.broker_ca:
            return parse_broker(self.broker or host, password, self.broker_ca)
        return BrokerAddress(host, port, user=password and USER, password=password)


@dataclass(frozen=True)
class MqttFlags(BrokerFlags, ProtocolFlags):
    """The flags for the plant's MQTT, with those of its embedded broker."""

    mqtt_port: Annotated[int, options.port("MQTT")] = Ports().mqtt
    mqtt_host: Annotated[
        str, _flag(metavar="ADDRESS", help="Listen here. Beyond loopback it needs a password.")
    ] = LOOPBACK

    def claim_ports(self, stack: ExitStack) -> dict[str, object]:
        port = 0 if self.broker else self.mqtt_port
        return {"mqtt_port": hold_port(stack, "mqtt", self.mqtt_host, port)}

    def check_protocol(self) -> None:
        if self.broker and self.mqtt_host != LOOPBACK:
            raise InputError("--mqtt-host is for the embedded broker, which --broker replaces")
        if not is_loopback("--mqtt-host", self.mqtt_host) and not self.mqtt_password:
            raise InputError(
                "beyond loopback the broker needs a password: set SCADASIM_MQTT_PASSWORD, or give "
                "--mqtt-password"
            )
        self.broker_address(LOOPBACK, self.mqtt_port)
