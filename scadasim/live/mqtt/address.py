"""Where a broker is, and how to log in to it."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from scadasim.errors import InputError

ROOT = "scadasim"
USER = "scadasim"  # the name to log in with, unless another is given
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    """All topics lie under `root`."""

    host: str
    port: int
    root: str = ROOT
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def parse_broker(url: str, password: str | None, authority: Path | None) -> BrokerAddress:
    """From mqtt[s]://[USER@]HOST[:PORT][/ROOT]. No message repeats it: it may hold a password."""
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
    if authority and parts.scheme != "mqtts":
        raise InputError("--broker-ca needs a --broker that starts with mqtts://")
    try:
        tls = ssl.create_default_context(cafile=authority) if parts.scheme == "mqtts" else None
    except OSError:
        raise InputError(
            f"--broker-ca {authority}: not a readable file of PEM certificates"
        ) from None
    password = password or unquote(parts.password or "") or None
    user = unquote(parts.username or "") or (USER if password else None)
    return BrokerAddress(parts.hostname, port, root, user, password, tls)
