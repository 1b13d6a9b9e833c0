"""The accounts file of a data folder: names, roles and hashes of passwords."""

import hashlib
import hmac
import json
import re
import secrets
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from scadasim.errors import InputError, shorten
from scadasim.inputs.files.output import replacing
from scadasim.inputs.files.text import read_text
from scadasim.live.scada.roles import Role

VERSION = 1
FILE_NAME = "accounts.json"
MAX_BYTES = 1_000_000
SHORTEST_PASSWORD, LONGEST_PASSWORD = 8, 200

_NAME = re.compile(r"\w[\w .@'-]{0,39}(?<! )")
# One of the settings for scrypt that OWASP's Password Storage Cheat Sheet lists: 16 MiB.
_COST, _BLOCK, _LANES = 2**14, 8, 5
_HASH = r"^scrypt\$(1[0-7])\$([1-8])\$([1-9])\$([0-9a-f]{32})\$([0-9a-f]{64})$"


class Account(BaseModel):
    """A user's role and the hash of their password."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    role: Role
    password: Annotated[str, Field(pattern=_HASH)]

    def accepts(self, password: str) -> bool:
        _, power, block, lanes, salt, digest = self.password.split("$")
        found = _digest(password, salt, 2 ** int(power), int(block), int(lanes))
        return hmac.compare_digest(found, digest)


class _AccountsFile(BaseModel):
    version: int
    accounts: dict[str, Account]


def _digest(password: str, salt: str, cost: int, block: int, lanes: int) -> str:
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(
        secret, salt=salt.encode(), n=cost, r=block, p=lanes, maxmem=2**28, dklen=32
    ).hex()


def _hash(salt: str, digest: str) -> str:
    return f"scrypt${_COST.bit_length() - 1}${_BLOCK}${_LANES}${salt}${digest}"


def new_account(role: Role, password: str) -> Account:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(f"a password has {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters")
    salt = secrets.token_hex(16)
    return Account(role=role, password=_hash(salt, _digest(password, salt, _COST, _BLOCK, _LANES)))


# Checked in place of an account that does not exist, so that the wait does not give names away.
NOBODY = Account(role=Role.VIEWER, password=_hash("0" * 32, "0" * 64))


def normalise_name(name: str) -> str:
    """Names do not differ by case, nor by spaces around them."""
    return unicodedata.normalize("NFKC", name).strip().lower()


def check_name(name: str) -> str:
    if not _NAME.fullmatch(normalise_name(name)):
        raise InputError(
            f"{shorten(name)} cannot be a name: use up to 40 letters, digits, spaces and . @ - _ '"
        )
    return normalise_name(name)


def read_accounts(folder: Path) -> dict[str, Account]:
    if not (path := folder / FILE_NAME).exists():
        return {}
    try:
        found = _AccountsFile.model_validate_json(read_text(path, MAX_BYTES))
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path}: {place}{': ' * bool(place)}{fault['msg']}") from None
    if found.version > VERSION:
        raise InputError(f"{path}: version {found.version} needs a newer scadasim")
    return {normalise_name(name): account for name, account in found.accounts.items()}


def write_accounts(folder: Path, accounts: Mapping[str, Account]) -> None:
    data = _AccountsFile(version=VERSION, accounts=dict(accounts)).model_dump(mode="json")
    with replacing(folder / FILE_NAME, is_update=True) as (file,):
        Path(file.name).chmod(0o600)
        json.dump(data, file, indent=2, ensure_ascii=False)
