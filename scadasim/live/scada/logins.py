"""Logging in, and knowing who sent a request."""

import asyncio
import hashlib
import logging
import math
import secrets
import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from scadasim.errors import InputError
from scadasim.live.scada.accounts import FILE_NAME, NOBODY, Account, normalise_name, read_accounts
from scadasim.live.scada.roles import ANYONE, User

SESSION_S = 12 * 3600
MAX_SESSIONS_EACH = 50
WINDOW_S = 60
MAX_FAILURES = {"name": 5, "address": 20}

_log = logging.getLogger(__name__)


class LoginError(InputError):
    """The request has no valid login."""


class TooManyTriesError(InputError):
    """Too many logins have failed. The next may be tried after `wait_s`."""

    def __init__(self, wait_s: int) -> None:
        super().__init__(f"too many wrong tries; wait {wait_s} s")
        self.wait_s = wait_s


class _LoginSession(NamedTuple):
    """`key` comes from the password's hash, so that a new password ends the session."""

    name: str
    key: str
    expires: float


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Logins:
    """Checks passwords, and keeps the sessions of those who have logged in.

    The accounts file is read again whenever it changes.

    Once there has been an account, a login is needed until the next start, even if the file goes.
    """

    def __init__(
        self,
        folder: Path,
        database: sqlite3.Connection,
        required: bool = False,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self._folder, self._database, self._wall = folder, database, wall
        self._path = folder / FILE_NAME
        self._stamp, self._accounts = self._file_stamp(), read_accounts(folder)
        self._required = required or bool(self._accounts)
        rows = database.execute("SELECT digest, name, key, expires FROM sessions ORDER BY expires")
        self._sessions = {digest: _LoginSession(*rest) for digest, *rest in rows}
        self._tries: list[tuple[float, dict[str, str]]] = []
        self._hashing = asyncio.Lock()

    def _file_stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_ino

    @property
    def accounts(self) -> dict[str, Account]:
        if (stamp := self._file_stamp()) != self._stamp:
            self._stamp = stamp
            try:
                self._accounts = read_accounts(self._folder)
                self._required |= bool(self._accounts)
            except InputError as error:
                self._required = True
                _log.error("%s; the accounts stay as they were", error)
        return self._accounts

    @property
    def required(self) -> bool:
        return bool(self.accounts) or self._required

    def user_of(self, token: str | None) -> User | None:
        if not self.required:
            return ANYONE
        session = self._sessions.get(_digest(token or ""))
        if session is None or session.expires < self._wall():
            return None
        account = self._accounts.get(session.name)
        if account is None or _digest(account.password) != session.key:
            return None
        return User(session.name, account.role)

    async def log_in(self, name: str, password: str, address: str) -> str:
        """A token for a new session."""
        name = normalise_name(name)
        # Counted as a failure until it proves right, or tries sent together would all get through.
        attempt = self._count({"name": name, "address": address})
        account = self.accounts.get(name)
        async with self._hashing:
            is_right = await asyncio.to_thread((account or NOBODY).accepts, password)
        if account is None or not is_right:
            raise LoginError("the name or the password is wrong")
        with suppress(ValueError):
            self._tries.remove(attempt)
        token, now = secrets.token_urlsafe(32), self._wall()
        own = [digest for digest, session in self._sessions.items() if session.name == name]
        for digest, session in list(self._sessions.items()):
            if session.expires < now or digest in own[: -MAX_SESSIONS_EACH + 1]:
                del self._sessions[digest]
        self._sessions[_digest(token)] = _LoginSession(
            name, _digest(account.password), now + SESSION_S
        )
        self._save()
        return token

    def log_out(self, token: str | None) -> None:
        if self._sessions.pop(_digest(token or ""), None):
            self._save()

    def _count(self, keys: dict[str, str]) -> tuple[float, dict[str, str]]:
        now = self._wall()
        self._tries = [attempt for attempt in self._tries if now - attempt[0] < WINDOW_S]
        for key, limit in MAX_FAILURES.items():
            times = [at for at, earlier in self._tries if earlier[key] == keys[key]]
            if len(times) >= limit:
                raise TooManyTriesError(math.ceil(times[-limit] + WINDOW_S - now))
        self._tries.append((now, keys))
        return self._tries[-1]

    def _save(self) -> None:
        """With a full disk, logins still work; they only fail to outlive a restart."""
        with suppress(sqlite3.Error), self._database as database:
            database.execute("DELETE FROM sessions")
            database.executemany(
                "INSERT INTO sessions VALUES (?, ?, ?, ?)",
                ((digest, *session) for digest, session in self._sessions.items()),
            )
