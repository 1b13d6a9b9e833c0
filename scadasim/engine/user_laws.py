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
from typing import cast

from controllers.canal import AnyController, CanalController, CanalSample, PlannedPath
from controllers.pid import ControlLaw, PidInputs
from scadasim.engine.mpc import mpc_laws
from scadasim.errors import InputError, require_known, shorten, suggest
from scadasim.inputs.site.loops import listed
from scadasim.inputs.site.site import Site
from scadasim.inputs.site.tags import TagSet
from scadasim.shadowing import OUR_PACKAGES, rename_advice


@dataclass
class GuardedLaw:
    """Wraps a user's law, so that an exception or a bad output becomes a clear `InputError`."""

    law: ControlLaw
    loop_id: str

    def update(self, now: PidInputs) -> float:
        with user_errors(f"the controller of {self.loop_id}"):
            output = self.law.update(now)
        return _checked_output(output, self.loop_id)


class GuardedController:
    """Wraps a canal controller in the same way. It may read only `measured` tags."""

    def __init__(
        self, law: CanalController, loop_ids: list[str], measured: Collection[str]
    ) -> None:
        self.law, self.loop_ids, self._measured = law, loop_ids, frozenset(measured)
        self._who = f"the controller of {', '.join(loop_ids[:3])}{', ...' * (len(loop_ids) > 3)}"
        self.reads()

    def reads(self) -> list[str]:
        with user_errors(self._who):
            tags = listed(getattr(self.law, "reads", None))
            unknown = [tag for tag in tags if tag not in self._measured]
        if unknown:
            name, hint = shorten(unknown[0]), suggest(str(unknown[0]), self._measured)
            raise InputError(f"{self._who} reads {name}, which is not a measured tag{hint}")
        return tags

    def control(self, now: CanalSample) -> dict[str, float]:
        """An output for each loop of the sample."""
        with user_errors(self._who):
            outputs = self.law.control(now)
        if not isinstance(outputs, Mapping):
            raise InputError(f"{self._who} should return outputs by loop, not {shorten(outputs)}")
        for name in outputs.keys() - self.loop_ids:
            hint = suggest(str(name), self.loop_ids)
            raise InputError(f"{self._who} gave an output for {shorten(name)}, not its loop{hint}")
        return {n: _checked_output(outputs.get(n, s.command), n) for n, s in now.loops.items()}

    @property
    def is_on_fallback(self) -> bool:
        return bool(getattr(self.law, "is_on_fallback", False))

    @property
    def plan(self) -> Mapping[str, PlannedPath]:
        return getattr(self.law, "plan", {})


def _checked_output(output: object, loop_id: str) -> float:
    if not isinstance(output, Real) or not math.isfinite(output):
        raise InputError(f"the controller of {loop_id} gave {shorten(output)} as its output")
    return float(output)


def _is_canal_controller(law: object) -> bool:
    """A law of one loop may have a method `control` for its own use."""
    return callable(getattr(law, "control", None)) and not hasattr(law, "update")


def guard_laws(
    laws: Mapping[str, AnyController], site: Site, tags: TagSet
) -> dict[str, GuardedLaw | GuardedController]:
    """The loops that are given the same canal controller share one guard."""
    guarded: dict[str, GuardedLaw | GuardedController] = {}
    for name, law in laws.items():
        require_known("loop", name, site.level_controls)
        is_law = callable(getattr(law, "update", None))
        if isinstance(law, type) or not (is_law or _is_canal_controller(law)):
            raise InputError(
                f"the controller of {name} should be an object with a method update(sample) or "
                f"control(sample), such as MyLaw(), but is {shorten(law)}"
            )
        if is_law:
            guarded[name] = GuardedLaw(cast(ControlLaw, law), name)
        elif name not in guarded:
            own = [other for other, its_law in laws.items() if its_law is law]
            measured = [tag.name for tag in tags.values() if not tag.hidden]
            guard = GuardedController(cast(CanalController, law), own, measured)
            guarded |= dict.fromkeys(own, guard)
    return guarded


def with_site_laws(laws: Mapping[str, AnyController], site: Site) -> dict[str, AnyController]:
    """These, and for each other loop the site's predictive controller, if it has one."""
    is_needed = site.mpc is not None and site.level_controls.keys() - laws.keys()
    return {**(mpc_laws(site) if is_needed else {}), **laws}


def load_laws(references: Iterable[str], site: Site) -> dict[str, AnyController]:
    """From texts like `gandaf=mine.py:Law`, or the word `mpc`.

    With no loop named, every loop gets a law of its own. A canal controller is made only once.
    """
    laws: dict[str, AnyController] = {}
    canal_controllers: dict[str, CanalController] = {}
    for reference in references:
        if reference == "mpc":
            laws |= mpc_laws(site)
            continue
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
        made = defined.get(name)
        if not (callable(made) and (hasattr(made, "update") or _is_canal_controller(made))):
            classes = (key for key, value in defined.items() if isinstance(value, type))
            raise InputError(
                f"{file} has no class {shorten(name)} with `update`{suggest(name, classes)}"
            )
        with user_errors(file):
            if _is_canal_controller(made) and place not in canal_controllers:
                canal_controllers[place] = made()
            for id_ in [loop_id] if loop_id else site.level_controls:
                laws[id_] = canal_controllers[place] if place in canal_controllers else made()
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
