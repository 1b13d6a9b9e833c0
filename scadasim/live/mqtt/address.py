"""The address of an MQTT broker, and the login for it."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from scadasim.errors import InputError

ROOT = "scadasim"
USER = "scadasim"  # the default user name
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """How to connect and log in to an MQTT broker. All topics are under `root`.

    A broker that `is_in_process` stalls whenever its client does, so it is never timed out.
    """

    host: str
    port: int
    root: str = ROOT
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    is_in_process: bool = False

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_broker(url: str, password: str | None, ca_file: Path | None) -> BrokerAddress:
    """Parse mqtt[s]://[USER@]HOST[:PORT][/ROOT].

    No error message repeats the URL, because it may contain a password.
    """
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        port = _PORTS[parts.scheme] if parts.port is None else parts.port
        if parts.scheme not in _PORTS or not parts.hostname or not port or re.search("[?#]", url):
            raise ValueError
        parts.hostname.encode("idna")
    except (ValueError, KeyError):
        raise InputError("--broker: write it as mqtt[s]://[USER@]HOST[:PORT][/ROOT]") from None
    root = parts.path.strip("/") or ROOT
    if not re.fullmatch(r"[\w.-]{1,60}(/[\w.-]{1,60}){0,9}", root):
        raise InputError("--broker: the root of the topics takes letters, digits and . _ - /")
    if ca_file and parts.scheme != "mqtts":
        raise InputError("--broker-ca needs a --broker that starts with mqtts://")
    try:
        tls = ssl.create_default_context(cafile=ca_file) if parts.scheme == "mqtts" else None
    except OSError:
        raise InputError(
            f"--broker-ca {ca_file}: not a readable file of PEM certificates"
        ) from None
    password = password or unquote(parts.password or "") or None
    user = unquote(parts.username or "") or (USER if password else None)
    return BrokerAddress(parts.hostname, port, root, user, password, tls)
