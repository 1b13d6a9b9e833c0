"""What `identify` says of a fitted pool: its figures with their errors, or why it has none."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scadasim.errors import InputError
from scadasim.offline.tuning.pool_equation import PoolRecord
from scadasim.offline.tuning.pool_fit import (
    PoolErrors,
    PoolFit,
    estimate_errors,
    first_rise,
    fit_pool,
    held_out_score,
    longest_delay_s,
    refit,
)
from scadasim.offline.tuning.pool_model import RuleGains, pool_rules

LEAST_FIT, LEAST_HELD_OUT_FIT, LARGEST_AREA_ERROR = 0.6, 0.4, 0.4


@dataclass(frozen=True)
class PoolEstimate:
    """A fit that the data support, with its errors and its score on data that it did not fit."""

    fit: PoolFit
    errors: PoolErrors
    held_out_score: float

    def figures(self) -> dict[str, Any]:
        model = self.fit.model
        return model._asdict() | {
            "delay_error_s": self.errors.delay_s,
            "storage_area_error_m2": self.errors.area_share * model.storage_area_m2,
            "fit": self.fit.score(self.fit.equation.record),
            "held_out_fit": self.held_out_score,
        }

    def rules(self, controller_delay_s: float) -> list[RuleGains]:
        """The gains allow for the longest delay that is possible, and for any first jump."""
        model = self.fit.model
        direct = max(model.direct_m_per_m3s, first_rise(self.fit))
        return pool_rules(
            model._replace(direct_m_per_m3s=direct), controller_delay_s + self.errors.delay_s
        )


def estimate_pool(
    record: PoolRecord, remedy: str, second: PoolRecord | None = None
) -> PoolEstimate:
    """Fit a record, or raise `InputError` with the reason and `remedy`.

    The model is scored on a `second` record if there is one, and otherwise on the end of the first.
    """
    if min(np.ptp(values[record.is_valid]) for values in (record.inflow, record.level_m)) < 1e-6:
        raise InputError(
            "the flow and the level must both change, for one to be fitted to the other"
        )
    fit = fit_pool(record)
    if not fit.is_possible:
        raise InputError(f"the level does not follow this flow as a pool's would; {remedy}")
    if (score := fit.score(record)) < LEAST_FIT:
        raise InputError(
            "the level does not follow this flow as a pool's would: the best model explains "
            f"{max(score, 0):.0%} of its movement, and {LEAST_FIT:.0%} is needed; {remedy}"
        )
    if fit.model.delay_s + fit.model.lag_s > 0.98 * longest_delay_s(record):
        raise InputError(
            "the level does not follow this flow, or the record is too short: it must last over "
            "three times the delay, and that must be under a day"
        )
    held_out = held_out_score(fit) if second is None else fit.score(second)
    if held_out < LEAST_HELD_OUT_FIT:
        raise InputError(
            f"the model explains {score:.0%} of the data that it was fitted to, but only "
            f"{max(held_out, 0):.0%} of the data that it was not; {remedy}"
        )
    errors = estimate_errors(fit, [] if second is None else [refit(fit, second)])
    if errors.area_share > LARGEST_AREA_ERROR:
        raise InputError(
            f"the data cannot determine the storage area: its error is {errors.area_share:.0%}, "
            f"and at most {LARGEST_AREA_ERROR:.0%} is accepted; {remedy}"
        )
    return PoolEstimate(fit, errors, held_out)
