"""The rules of a reference response. They can name only what a trainee can see."""

from dataclasses import dataclass
from typing import Any

from plant.spec import KeyPath
from scadasim.errors import InputError, require_known
from scadasim.inputs.files.document import Document
from scadasim.inputs.files.schema import validate
from scadasim.inputs.files.units import parse_duration
from scadasim.inputs.formats.drill import RuleEntry, Task
from scadasim.inputs.formats.expression import Expression, parse_expression
from scadasim.inputs.formats.settings import by_tag
from scadasim.inputs.formats.variation import Filler
from scadasim.live.runtime.tags import live_tags
from scadasim.live.scada.alarm_rules import alarm_rules
from scadasim.live.training.instruments import Instruments

ALARM, GAUGE, GAUGE_ERROR = FUNCTIONS = ("alarm", "gauge", "gauge_error")
MAX_RULES = 1000


@dataclass(frozen=True)
class ResponseRule:
    """One rule of a reference response.

    It is followed once, or at most `every_s`, when its condition holds.
    """

    when: Expression
    every_s: int | None
    values: dict[str, Expression]
    send: Task | None
    to: str
    value: Expression | None
    why: str
    path: KeyPath


def gauge_names(instruments: Instruments) -> list[str]:
    """The names under which a condition finds the staff's gauge readings."""
    return [f"{f}({id_})" for f in (GAUGE, GAUGE_ERROR) for id_ in instruments.staff_gauges]


def read_rules(
    entries: list[dict[str, Any]], instruments: Instruments, document: Document
) -> list[ResponseRule]:
    reader, rules = _Reader(instruments, document), []
    for index, entry in enumerate(entries):
        rules += reader.rules(entry, ("response", index))
        if len(rules) > MAX_RULES:
            raise document.fault(("response", index), f"makes more than {MAX_RULES} rules")
    return rules


class _Reader:
    def __init__(self, instruments: Instruments, document: Document) -> None:
        drawn = instruments.drawn
        self._document, self._tags = document, instruments.visible(live_tags(drawn.tags))
        self._names = {
            *self._tags,
            *(f"{ALARM}({rule.id})" for rule in alarm_rules(drawn, self._tags)),
            *gauge_names(instruments),
        }
        self._titles = instruments.titles
        self._groups = {
            "offtakes": list(instruments.offtakes),
            "float_gates": list(drawn.site.float_gates),
        }

    def rules(self, written: dict[str, Any], path: KeyPath) -> list[ResponseRule]:
        each = written.get("each")
        ids = self._groups.get(each) if isinstance(each, str) else each
        if each is None:
            return [self._rule(Filler({}, {}, self._document).fill(written, path), path)]
        if not isinstance(ids, list) or not all(isinstance(id_, str) for id_ in ids):
            message = 'should be "offtakes", "float_gates" or a list of ids'
            raise self._document.fault((*path, "each"), message)
        fillers = (
            Filler({"each": id_}, self._titles, self._document) for id_ in ids[: MAX_RULES + 1]
        )
        return [self._rule(filler.fill(written, path), path) for filler in fillers]

    def _rule(self, data: dict[str, Any], path: KeyPath) -> ResponseRule:
        document = self._document
        entry = validate(RuleEntry, data, lambda at, message: document.fault((*path, *at), message))

        def expression(given: object, *keys: str) -> Expression:
            with document.at(*path, *keys):
                return parse_expression(given, self._names, FUNCTIONS)

        with document.at(*path, "every"):
            every_s = None if entry.every is None else parse_duration(entry.every)
        with document.at(*path, "set"):
            for name in by_tag(entry.set):
                self._tags.writable(name)
        with document.at(*path):
            if bool(entry.set) == bool(entry.send) or bool(entry.send) != bool(entry.to):
                raise InputError("needs either `set`, or both `send` and `to`")
            if entry.to:
                require_known("device", entry.to, self._titles)
        return ResponseRule(
            expression(entry.when, "when"),
            every_s,
            {name: expression(given, "set", name) for name, given in by_tag(entry.set).items()},
            entry.send,
            entry.to or "",
            None if entry.value is None else expression(entry.value, "value"),
            entry.why,
            path,
        )
