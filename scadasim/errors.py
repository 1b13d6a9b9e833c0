"""The error for anything that a user got wrong, and help with putting it right."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_END = 750


class InputError(ValueError):
    """A file, option or command was refused. The message says where and why."""

    def __str__(self) -> str:
        """A key or heading that is quoted may be of any length. The place and the cause remain."""
        text = super().__str__()
        return text if len(text) <= 2 * _END else f"{text[:_END]} ... {text[-_END:]}"


def shorten(given: object) -> str:
    """Users' text, quoted and cut to a length that fits in a message."""
    text = repr(given)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggest(given: str, choices: Iterable[str]) -> str:
    """The end of a message: the nearest valid spelling, or else some of the choices."""
    options, spelling = list(choices), given[:100].lower()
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
    """Put a flag, a tag or the like in front of any refusal within the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
