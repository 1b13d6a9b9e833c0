"""The `account` commands: who may log in to the HMI. A change reaches a running server at once."""

import sys
from typing import Annotated

import typer

from scadasim.cli import options
from scadasim.errors import InputError, require_known
from scadasim.live.scada.roles import Role

app = typer.Typer(no_args_is_help=True, help="Accounts for the HMI.")

_Name = Annotated[str, typer.Argument(metavar="NAME")]


def _ask_password() -> str:
    """Never from a flag, which other users of the machine could read."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


def _known(name: str, names: list[str]) -> str:
    from scadasim.live.scada.accounts import normalise_name

    require_known("account", normalise_name(name), names)
    return normalise_name(name)


@app.command()
def add(
    name: _Name,
    role: Annotated[Role, typer.Option(help="Each may do all that those before it may.")],
    data_dir: options.DataDir = options.DATA_DIR,
) -> None:
    """Add an account. It asks for the password, or reads it from standard input."""
    from scadasim.live.scada.accounts import check_name, new_account, read_accounts, write_accounts

    if (name := check_name(name)) in read_accounts(data_dir):
        raise InputError(f"there is already an account '{name}'; use `scadasim account change`")
    account = new_account(role, _ask_password())
    write_accounts(data_dir, read_accounts(data_dir) | {name: account})
    print(f"Added {name} as {role}. The HMI of {data_dir} needs a login.")


@app.command()
def change(
    name: _Name,
    role: Annotated[Role | None, typer.Option(help="A new role, and the same password.")] = None,
    data_dir: options.DataDir = options.DATA_DIR,
) -> None:
    """Give an account a new password, which logs it out; or a new role."""
    from scadasim.live.scada.accounts import new_account, read_accounts, write_accounts

    accounts = read_accounts(data_dir)
    old = accounts[name := _known(name, list(accounts))]
    new = old.model_copy(update={"role": role}) if role else new_account(old.role, _ask_password())
    write_accounts(data_dir, read_accounts(data_dir) | {name: new})
    print(f"Changed the {'role' if role else 'password'} of {name}.")


@app.command()
def remove(name: _Name, data_dir: options.DataDir = options.DATA_DIR) -> None:
    """Remove an account. The journal keeps its name."""
    from scadasim.live.scada.accounts import read_accounts, write_accounts

    accounts = read_accounts(data_dir)
    del accounts[name := _known(name, list(accounts))]
    write_accounts(data_dir, accounts)
    last = " A server that is running refuses everybody until it is restarted." * (not accounts)
    print(f"Removed {name}.{last}")


@app.command("list")
def list_accounts(data_dir: options.DataDir = options.DATA_DIR) -> None:
    """Print each name and role."""
    from scadasim.live.scada.accounts import read_accounts

    lines = [f"{account.role:<11}{name}" for name, account in read_accounts(data_dir).items()]
    print("\n".join(lines) or f"{data_dir} has no accounts.")
