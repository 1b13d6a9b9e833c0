"""The life of an alarm, after ISA-18.2: raised, acknowledged, cleared, or shelved for a time."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

from scadasim.engine.journal import JournalEntry
from scadasim.errors import InputError, shorten, suggest
from scadasim.inputs.files.stored_keys import StoredKeys
from scadasim.inputs.files.units import DAY_S, MINUTE_S
from scadasim.live.scada.alarm_rule import USUAL, AlarmLimits, AlarmRule, Priority, TagReadings

MAX_SHELF_S = 7 * 86_400
_RANK = {priority: rank for rank, priority in enumerate(get_args(Priority))}


class UnknownAlarmError(InputError):
    """The site has no alarm of that id."""


@dataclass(slots=True)
class Alarm:
    """The state of one alarm.

    It stays listed until it has both cleared and been acknowledged. Times are simulated.
    """

    rule: AlarmRule
    limits: AlarmLimits
    value: float = 0.0
    active: bool = False
    acknowledged: bool = True
    raised_s: int | None = None
    past_since_s: int | None = None
    shelved_until_s: int | None = None
    suppresses_until_s: int = 0
    usual: float | None = None
    usual_at_s: int = 0

    @property
    def message(self) -> str:
        rule = self.rule
        if not (rule.shows_value and math.isfinite(self.value)):
            return rule.message
        figure = f"{self.value:.{int(self.value < 9.95)}f}"
        return f"{rule.message} ({rule.measure.lower()}: {figure} {rule.unit})"

    def follow_usual(self, now: float, time_s: int) -> float:
        """Update the mean of about the last day. Nothing, or next to it, never becomes usual."""
        passed_s, self.usual_at_s = max(time_s - self.usual_at_s, 0), time_s
        if self.usual is None:
            self.usual = None if math.isnan(now) else now
        elif now > self.usual / 10:
            self.usual += (now - self.usual) * -math.expm1(-passed_s / DAY_S)
        return self.usual or 0.0

    @property
    def is_listed(self) -> bool:
        return self.active or not self.acknowledged or self.shelved_until_s is not None


_STATE = StoredKeys(
    "active",
    "acknowledged",
    "raised_s",
    "past_since_s",
    "shelved_until_s",
    "usual",
    "usual_at_s",
    explains_until_s="suppresses_until_s",
)
_LIMITS = StoredKeys("priority", "limit", "deadband", "delay_s")


class Alarms:
    """Evaluates all alarms of a plant, and takes the operator's actions on them."""

    def __init__(self, rules: Iterable[AlarmRule], record: Callable[[JournalEntry], None]) -> None:
        self.all = {rule.id: Alarm(rule, rule.limits) for rule in rules}
        self._record = record

    def listed(self) -> list[Alarm]:
        """The most pressing first, and of those the newest."""
        return sorted(
            (alarm for alarm in self.all.values() if alarm.is_listed),
            key=lambda a: (
                a.acknowledged,
                not a.active,
                _RANK[a.limits.priority],
                -(a.raised_s or 0),
            ),
        )

    def held_back(self, time_s: int) -> list[Alarm]:
        return [
            alarm
            for alarm in self.all.values()
            if not alarm.active
            and alarm.past_since_s is not None
            and self._is_suppressed(alarm, time_s)
        ]

    def start(self, values: TagReadings, time_s: int) -> None:
        """Take the present values as usual, so that a change before the first scan is seen."""
        for alarm in self.all.values():
            if alarm.rule.usual_of:
                alarm.follow_usual(alarm.rule.usual_of(values), time_s)

    def scan(self, values: TagReadings, time_s: int) -> None:
        for alarm in self.all.values():
            rule, limits = alarm.rule, alarm.limits
            if alarm.shelved_until_s is not None and time_s >= alarm.shelved_until_s:
                self.unshelve(rule.id, time_s, "alarm")
            # A signal that cannot be measured is NaN, and then neither raises nor clears.
            if rule.usual_of:
                usual = alarm.follow_usual(rule.usual_of(values), time_s)
                value = alarm.value = rule.signal({**values, USUAL: usual})
            else:
                value = alarm.value = rule.signal(values)
            excess = value - limits.limit if rule.rising else limits.limit - value
            if alarm.active:
                if not excess <= -limits.deadband:
                    if rule.clear_delay_s:
                        alarm.past_since_s = time_s  # the delay counts from the last such scan
                elif (
                    not rule.clear_delay_s
                    or time_s >= (alarm.past_since_s or 0) + rule.clear_delay_s
                ):
                    alarm.active, alarm.past_since_s = False, None
                    alarm.suppresses_until_s = time_s + rule.suppress_for_s
                    self._announce(alarm, "Cleared", time_s)
            elif excess > 0:
                self._consider(alarm, time_s)
            else:
                alarm.past_since_s = None

    def _consider(self, alarm: Alarm, time_s: int) -> None:
        if self._is_suppressed(alarm, time_s):
            # It suppresses others in turn, as along a canal that runs dry. Its delay restarts.
            alarm.suppresses_until_s = time_s + max(alarm.rule.suppress_for_s, MINUTE_S)
            alarm.past_since_s = time_s
            return
        if alarm.past_since_s is None:
            alarm.past_since_s = time_s
        if time_s - alarm.past_since_s >= alarm.limits.delay_s:
            alarm.active, alarm.raised_s = True, time_s
            alarm.acknowledged = alarm.shelved_until_s is not None
            self._announce(alarm, "Raised", time_s)

    def _is_suppressed(self, alarm: Alarm, time_s: int) -> bool:
        """A shelved alarm suppresses nothing, or shelving it would silence the rest too."""
        return any(
            cause.shelved_until_s is None and (cause.active or time_s < cause.suppresses_until_s)
            for cause in map(self.all.__getitem__, alarm.rule.suppressed_by)
        )

    def _announce(self, alarm: Alarm, change: str, time_s: int) -> None:
        if alarm.shelved_until_s is None:
            self._note(alarm, f"{change} ({alarm.limits.priority})", time_s, "alarm")

    def _note(self, alarm: Alarm, what: str, time_s: int, source: str, user: str = "") -> None:
        message = f"{what}: {alarm.message}"
        self._record(JournalEntry(time_s, source, message, user=user, alarm=alarm.rule.id))

    def find(self, alarm_id: str) -> Alarm:
        if alarm_id not in self.all:
            hint = suggest(alarm_id, self.all)
            raise UnknownAlarmError(f"there is no alarm {shorten(alarm_id)}{hint}")
        return self.all[alarm_id]

    def acknowledge(self, ids: Iterable[str], time_s: int, source: str, user: str = "") -> None:
        for alarm in [self.find(alarm_id) for alarm_id in ids]:
            if not alarm.acknowledged:
                alarm.acknowledged = True
                self._note(alarm, "Acknowledged", time_s, source, user)

    def shelve(
        self, alarm_id: str, for_s: int, time_s: int, source: str, user: str = "", reason: str = ""
    ) -> None:
        alarm = self.find(alarm_id)
        if not 0 < for_s <= MAX_SHELF_S:
            raise InputError(f"an alarm can be shelved for up to {MAX_SHELF_S // 86_400} days")
        alarm.shelved_until_s, alarm.acknowledged = time_s + for_s, True
        why = f" ({reason})" if reason else ""
        self._note(alarm, f"Shelved for {for_s / 3600:.3g} h{why}", time_s, source, user)

    def unshelve(self, alarm_id: str, time_s: int, source: str, user: str = "") -> None:
        if (alarm := self.find(alarm_id)).shelved_until_s is not None:
            alarm.shelved_until_s, alarm.acknowledged = None, not alarm.active
            self._note(alarm, "Unshelved", time_s, source, user)

    def set_limits(
        self, alarm_id: str, changes: Mapping[str, Any], time_s: int, source: str, user: str = ""
    ) -> None:
        alarm = self.find(alarm_id)
        if not alarm.rule.measure and changes.keys() & {"limit", "deadband"}:
            raise InputError(f"{alarm_id} is a switch: it has a priority and a delay, but no limit")
        old, alarm.limits = asdict(alarm.limits), replace(alarm.limits, **changes)
        for key, new in changes.items():
            if new != old[key]:
                unit = alarm.rule.unit if key in ("limit", "deadband") else ""
                self._note(
                    alarm,
                    f"Set {key} from {old[key]} to {new} {unit}".strip(),
                    time_s,
                    source,
                    user,
                )

    def as_data(self) -> dict[str, Any]:
        """Limits are kept only where someone changed them, so the rest follow the site."""
        return {
            alarm_id: _STATE.dump(alarm)
            | {
                "limits": dict(
                    _LIMITS.dump(alarm.limits).items() - _LIMITS.dump(alarm.rule.limits).items()
                )
            }
            for alarm_id, alarm in self.all.items()
            if alarm != Alarm(alarm.rule, alarm.rule.limits, alarm.value)
        }

    def restore(self, data: Mapping[str, Any]) -> None:
        for alarm_id, alarm in self.all.items():
            saved = dict(data.get(alarm_id, {}))
            limits = replace(alarm.rule.limits, **_LIMITS.load(saved.pop("limits", {})))
            state = _STATE.load({"usual": alarm.usual, "usual_at_s": alarm.usual_at_s} | saved)
            self.all[alarm_id] = Alarm(alarm.rule, limits, **state)
