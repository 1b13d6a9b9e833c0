"""Which gains keep the margins at every operating point. It is all linear, and so it is cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from scadasim.inputs.site.loops import MAX_GAIN, MAX_TIME_S
from scadasim.offline.tuning.limits import TuningLimits
from scadasim.offline.tuning.linear import GainsByLoop, Linearisation
from scadasim.offline.tuning.margins import Margins, margins
from scadasim.offline.tuning.search import GainFactors

UNSTABLE, STABLE, WITHIN_LIMITS = range(3)
_TI_FACTORS = np.geomspace(1 / 8, 32, 21).tolist()
_BACKING_OFF, _SLOWING = np.geomspace(1, 1 / 16, 9).tolist(), (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
_STRIDES, _MOST_PASSES = (1.3, 1.1), 12


@dataclass(frozen=True)
class Robustness:
    """The margins and jitter of some gains, each at its worst operating point."""

    margins: Margins
    jitter: float

    def breaches(self, limits: TuningLimits) -> list[str]:
        if not self.margins.stable:
            return ["stability"]
        checks = {
            "gain margin": self.margins.gain_margin_db >= limits.gain_margin_db,
            "phase margin": self.margins.phase_margin_deg >= limits.phase_margin_deg,
            "jitter": self.jitter <= limits.jitter,
        }
        return [name for name, holds in checks.items() if not holds]


class GainRegion:
    """The gains that keep the margins.

    A point is two factors, on the Kp and on the Ti of every loop's `base` gains. Each loop also has
    any `extras`: the settings that follow those two.
    """

    def __init__(
        self,
        points: Sequence[Linearisation],
        noise_m: Sequence[float],
        limits: TuningLimits,
        extras: GainsByLoop | None = None,
    ) -> None:
        self.points, self._noise_m, self._limits = list(points), noise_m, limits
        self._extras, self._hardest_first = extras or {}, list(points)
        self.base = {
            name: _base_gains([p.only(name) for p in points]) for name in points[0].settings
        }
        if len(self.base) > 1:
            self._balance()
        self.kp_factors = np.geomspace(1 / 64, 8, 55 if len(self.base) == 1 else 19).tolist()
        self.ti_factors = _TI_FACTORS

    @cached_property
    def grid(self) -> list[list[Robustness]]:
        """By factor on Ti, and then on Kp."""
        return [
            [self.robustness(self.gains((kp, ti))) for kp in self.kp_factors] for ti in _TI_FACTORS
        ]

    def with_extras(self, extras: GainsByLoop) -> "GainRegion":
        return GainRegion(self.points, self._noise_m, self._limits, extras)

    def _balance(self) -> None:
        """Loops disturb each other. From safe gains, move each in turn while all gain by it."""
        slowest_s = max(ti for _, ti in self.base.values())
        self.base = {name: (kp, slowest_s) for name, (kp, _) in self.base.items()}
        load_error, gentler = self.points[0].load_error, product(_BACKING_OFF, _SLOWING)
        by_merit = sorted(gentler, key=lambda point: load_error(self.gains(point)))
        if (safe := next(filter(self.allows, by_merit), None)) is None:
            return
        self.base = {name: (gains[0], gains[1]) for name, gains in self.gains(safe).items()}
        self._load_error = load_error(self.gains((1, 1)))
        for stride in _STRIDES:
            factors = [
                (stride, 1.0),
                (1.0, 1 / stride),
                (1 / stride, 1.0),
                (1.0, stride),
                (stride, stride),
            ]
            for _ in range(_MOST_PASSES):
                if not sum(self._try_move(*move) for move in product(self.base, factors)):
                    break

    def _try_move(self, name: str, factors: GainFactors) -> bool:
        before, (kp, ti) = self.base, self.base[name]
        self.base = before | {name: (kp * factors[0], ti * factors[1])}
        load_error = self.points[0].load_error(self.gains((1, 1)))
        if is_better := load_error < 0.999 * self._load_error and self.allows((1, 1)):
            self._load_error = load_error
        else:
            self.base = before
        return is_better

    def gains(self, point: GainFactors) -> GainsByLoop:
        """Rounded as they will be typed into a PLC, so that what is checked is what is used."""
        return {
            name: (
                min(float(f"{kp * point[0]:.3g}"), MAX_GAIN),
                min(float(f"{ti * point[1]:.3g}"), MAX_TIME_S),
                *self._extras.get(name, ()),
            )
            for name, (kp, ti) in self.base.items()
        }

    def robustness(self, gains: GainsByLoop) -> Robustness:
        found = []
        for point in self.points:
            found.append(self._at(point, gains))
            if not found[-1].margins.stable:
                return found[-1]
        _, gains_db, phases_deg = zip(*(one.margins for one in found), strict=True)
        return Robustness(
            Margins(True, min(gains_db), min(phases_deg)), max(one.jitter for one in found)
        )

    def _at(self, point: Linearisation, gains: GainsByLoop) -> Robustness:
        closed = point.close(gains)
        found = margins(closed.open_loop)
        return Robustness(found, closed.jitter(self._noise_m) if found.stable else math.inf)

    def zone(self, robustness: Robustness) -> int:
        if not robustness.margins.stable:
            return UNSTABLE
        return STABLE if robustness.breaches(self._limits) else WITHIN_LIMITS

    def allows(self, point: GainFactors) -> bool:
        return self.accepts(self.gains(point))

    def accepts(self, gains: GainsByLoop) -> bool:
        for index, point in enumerate(self._hardest_first):
            if self._at(point, gains).breaches(self._limits):
                self._hardest_first.insert(0, self._hardest_first.pop(index))
                return False
        return True

    def starts(self) -> list[GainFactors]:
        """Allowed points, those with the most integral action first. The feeblest are left out."""
        allowed = [
            (kp, ti)
            for ti, row in zip(_TI_FACTORS, self.grid, strict=True)
            for kp, robustness in zip(self.kp_factors, row, strict=True)
            if self.zone(robustness) == WITHIN_LIMITS
        ]
        allowed.sort(key=lambda point: -point[0] / point[1])
        return [(kp, ti) for kp, ti in allowed if kp / ti > allowed[0][0] / allowed[0][1] / 16]


def _base_gains(points: Sequence[Linearisation]) -> tuple[float, float]:
    """A loop's own scale: half the gain at which it would oscillate alone, and a Ti to suit."""
    ((name, settings),) = points[0].settings.items()
    # Stable at every frequency, yet not so feeble that its margin is past the greatest reported.
    probe = 0.5 / max(float(np.abs(point.plant).max()) for point in points)
    limits = []
    for point in points:
        loop = np.abs(point.open_loop({name: (1.0, 0.0)})[:, 0, 0])
        kp = probe * 10 ** (point.margins({name: (probe, 0.0)}).gain_margin_db / 20) / 2
        # Where a gate only shifts water from the pool above, its loop is weak at low frequency too.
        strongest = int(loop.argmax())
        is_weak = kp * loop[strongest:] < min(1, 0.7 * kp * loop[strongest])
        crossover = point.frequencies_rad_s[strongest + np.argmax(is_weak)]
        limits.append((kp, max(2 / float(crossover), settings.sample_time)))
    return min(limits)
