"""Who may do what. Each role may do all that those before it may."""

from dataclasses import dataclass
from enum import StrEnum

from scadasim.errors import InputError


class Role(StrEnum):
    """What a user may do, from the least to the most."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"
    INSTRUCTOR = "instructor"

    def includes(self, other: "Role") -> bool:
        order = list(Role)
        return order.index(self) >= order.index(other)


@dataclass(frozen=True)
class User:
    """Somebody who has logged in."""

    name: str
    role: Role


# Where there are no accounts, whoever is at this machine may do everything.
ANYONE = User("", Role.INSTRUCTOR)


class NotAllowedError(InputError):
    """The user's role, or a drill, does not allow the action."""
