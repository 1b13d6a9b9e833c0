"""The error for anything that a user got wrong, and help with putting it right."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_KEPT_CHARACTERS = 750


class InputError(ValueError):
    """A file, argument or command was rejected. The message says where and why.

    Examples:
        >>> scadasim.steady("three-pools", {"north.demand": "3 km"})
        Traceback (most recent call last):
        scadasim.errors.InputError: north.demand: 'km' is not a unit that converts to m3/s...
    """

    def __str__(self) -> str:
        """Cut out the middle of a long message, which may quote a key of any length."""
        text = super().__str__()
        if len(text) <= 2 * _KEPT_CHARACTERS:
            return text
        return f"{text[:_KEPT_CHARACTERS]} ... {text[-_KEPT_CHARACTERS:]}"


class ArgumentError(InputError):
    """A function's argument was rejected. The command line shows its name as a flag."""

    def __init__(self, argument: str, cause: str) -> None:
        """`cause` follows the name directly, so it starts with a space or a colon."""
        super().__init__(argument + cause)
        self.argument, self.cause = argument, cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.argument, self.cause)


def shorten(given: object) -> str:
    """Users' text, quoted and cut to a length that fits in a message."""
    text = repr(given)
    return text if len(text) <= 60 else f"{text[:57]}..."


def counted(number: int, noun: str) -> str:
    """As in "1 loop" and "2 loops"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def suggest(given: str, choices: Iterable[str]) -> str:
    """The end of a message: the nearest valid spelling, or else some of the choices."""
    options, spelling = list(choices), str(given)[:100].lower()
    # A tag's device is more surely meant than its quantity.
    device = spelling.partition(".")[0]
    related = [option for option in options if option.startswith(f"{device}.")]
    if nearest := get_close_matches(spelling, related or options, n=1, cutoff=0.5):
        return f"; did you mean '{nearest[0]}'?"
    if not options:
        return ""
    return f"; choose from {', '.join(options[:20])}{', ...' if len(options) > 20 else ''}"


def require_known(what: str, given: str, choices: Collection[str]) -> None:
    if given not in choices:
        raise InputError(f"there is no {what} {shorten(given)}{suggest(given, choices)}")


@contextmanager
def error_context(place: str) -> Iterator[None]:
    """Put a flag, a tag or the like in front of any InputError within the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
