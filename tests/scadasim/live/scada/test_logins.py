import asyncio

import pytest

from scadasim import InputError
from scadasim.live.scada import accounts
from scadasim.live.scada.accounts import check_name, new_account, read_accounts, write_accounts
from scadasim.live.scada.logins import SESSION_S, LoginError, Logins, TooManyTriesError
from scadasim.live.scada.roles import ANYONE, Role, User
from scadasim.live.scada.store import memory_store

PASSWORD = "tail first"


class Rig:
    def __init__(self, folder):
        self.folder, self.now, self.database = folder, 1000.0, memory_store()
        self.account = new_account(Role.OPERATOR, PASSWORD)
        write_accounts(folder, {"sara": self.account})
        self.logins = self.restart()

    def restart(self):
        return Logins(self.folder, self.database, wall=lambda: self.now)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(accounts, "_COST", 2**10)
    monkeypatch.setattr(
        "scadasim.live.scada.logins.NOBODY", new_account(Role.VIEWER, "nobody's own")
    )
    return Rig(tmp_path)


async def test_a_session_outlives_a_restart_but_not_its_time_or_its_password(rig):
    token = await rig.logins.log_in(" Sara", PASSWORD, "here")
    assert rig.restart().user_of(token) == User("sara", Role.OPERATOR)
    assert [rig.logins.user_of(other) for other in (None, "", token[1:])] == [None] * 3
    write_accounts(rig.folder, {"sara": rig.account.model_copy(update={"role": Role.VIEWER})})
    assert rig.logins.user_of(token).role is Role.VIEWER
    rig.now += SESSION_S + 1
    assert rig.logins.user_of(token) is None

    token = await rig.logins.log_in("sara", PASSWORD, "here")
    write_accounts(rig.folder, {"sara": new_account(Role.OPERATOR, PASSWORD)})
    assert rig.logins.user_of(token) is None


async def test_wrong_tries_are_throttled_even_when_sent_together(rig):
    tries = [rig.logins.log_in("sara", "wrong", f"place {n}") for n in range(9)]
    errors = await asyncio.gather(*tries, return_exceptions=True)
    assert list(map(type, errors)) == [LoginError] * 5 + [TooManyTriesError] * 4
    with pytest.raises(TooManyTriesError, match="wait 60 s"):
        await rig.logins.log_in("sara", PASSWORD, "here")
    rig.now += 60
    assert await rig.logins.log_in("sara", PASSWORD, "here")

    tries = [rig.logins.log_in(f"name {n}", "wrong", "here") for n in range(21)]
    errors = await asyncio.gather(*tries, return_exceptions=True)
    assert list(map(type, errors)) == [LoginError] * 20 + [TooManyTriesError]


def test_losing_the_file_does_not_open_the_door(rig):
    path = rig.folder / "accounts.json"
    assert PASSWORD not in path.read_text()
    assert path.stat().st_mode & 0o077 == 0
    path.unlink()
    assert rig.logins.user_of(None) is None
    assert rig.restart().user_of(None) == ANYONE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "Invalid JSON"),
        ('{"version": 2, "accounts": {}}', "newer scadasim"),
        ('{"version": 1, "accounts": {"a": {"role": "viewer", "password": "x"}}}', "a.password"),
    ],
)
def test_a_damaged_file_is_named(write, tmp_path, text, message):
    write("accounts.json", text)
    with pytest.raises(InputError, match=rf"accounts\.json.*{message}"):
        read_accounts(tmp_path)


def test_a_name_may_have_accents_and_an_apostrophe():
    assert check_name("Inés O'Brien") == "inés o'brien"


@pytest.mark.parametrize("name", ["", "=1+1", "<b>", "a" * 41, "a\nb"])
def test_names_that_are_refused(name):
    with pytest.raises(InputError, match="cannot be a name"):
        check_name(name)
