"""Loading users' own control laws, and reporting their errors."""

import math
import runpy
import sys
import traceback
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from controllers.pid import ControlLaw, PidInputs
from scadasim.errors import InputError, require_known, shorten, suggest
from scadasim.inputs.site.site import Site
from scadasim.shadowing import OUR_PACKAGES, rename_advice


@dataclass
class GuardedLaw:
    """Wraps a user's law, so that an exception or a bad output becomes a clear `InputError`."""

    law: ControlLaw
    loop_id: str

    def update(self, now: PidInputs) -> float:
        with user_errors(f"the controller of {self.loop_id}"):
            output = self.law.update(now)
        if not isinstance(output, Real) or not math.isfinite(output):
            raise InputError(
                f"the controller of {self.loop_id} gave {shorten(output)} as its output"
            )
        return float(output)


def guard_laws(laws: Mapping[str, ControlLaw], loop_ids: Collection[str]) -> dict[str, ControlLaw]:
    for name, law in laws.items():
        require_known("loop", name, loop_ids)
        if isinstance(law, type) or not callable(getattr(law, "update", None)):
            raise InputError(
                f"the controller of {name} should be an object with a method update(sample), "
                f"such as MyLaw(), but is {shorten(law)}"
            )
    return {name: GuardedLaw(law, name) for name, law in laws.items()}


def load_laws(references: Iterable[str], site: Site) -> dict[str, ControlLaw]:
    """From texts like `gandaf=mine.py:Law`. With no loop named, every loop gets one of its own."""
    laws: dict[str, ControlLaw] = {}
    for reference in references:
        loop_id, _, place = reference.rpartition("=")
        if loop_id:
            require_known("loop", loop_id, site.level_controls)
        file, _, name = place.rpartition(":")
        if not Path(file).is_file():
            raise InputError(
                f"--law {shorten(reference)}: give a file and a class, as in mine.py:MyLaw"
            )
        if (folder := str(Path(file).resolve().parent)) not in sys.path:
            sys.path.append(folder)  # for the modules beside it
        with user_errors(file):
            try:
                defined = runpy.run_path(file)
            except (ImportError, AttributeError) as error:
                for package in OUR_PACKAGES:
                    own = Path(folder, f"{package}.py")
                    if f"'{package}'" in str(error) and own.is_file():
                        raise ImportError(rename_advice(own)) from error
                raise
        if not hasattr(defined.get(name), "update") or not callable(defined[name]):
            classes = (key for key, value in defined.items() if isinstance(value, type))
            raise InputError(
                f"{file} has no class {shorten(name)} with `update`{suggest(name, classes)}"
            )
        with user_errors(file):
            laws |= {
                id_: defined[name]() for id_ in ([loop_id] if loop_id else site.level_controls)
            }
    return laws


@contextmanager
def user_errors(who: str) -> Iterator[None]:
    """Turn any exception from a user's code into an `InputError` that gives its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = (
            "" if isinstance(error, SyntaxError) else f" ({frame.filename}, line {frame.lineno})"
        )
        raise InputError(f"{who} failed: {type(error).__name__}: {error}{place}") from error
