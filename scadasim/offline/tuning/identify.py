"""`identify`: checks the options of a test, and runs it."""

from collections.abc import Mapping
from typing import Any, Literal, cast

from scadasim.errors import ArgumentError, InputError, require_known
from scadasim.inputs.files.text import TableSource
from scadasim.inputs.files.units import read_argument
from scadasim.inputs.formats.scenario import AnyScenario, load_scenario
from scadasim.offline.tuning.gate_rating import rate_gate
from scadasim.offline.tuning.limits import IDENTIFY_DEFAULTS
from scadasim.offline.tuning.plant_tests import relay_test, step_test
from scadasim.offline.tuning.pool_log import PoolColumns, identify_log
from scadasim.offline.tuning.problem import choose_loops

_TABLE_SUFFIXES = (".csv", ".dat", ".rdb", ".xlsx", ".xls", ".ods")


def identify(
    source: "AnyScenario | TableSource",
    initial: Mapping[str, object] | None = None,
    *,
    test: Literal["step", "relay", "log", "gate"] = "step",
    **options: Any,
) -> dict[str, Any]:
    """Fit a simple model of a pool, and give PI gains by the usual rules. Or rate a gate.

    Args:
        source: For the step and relay tests, a site or scenario. For a log or a gate's gaugings, a
            file or a DataFrame.
        initial: Starting values by tag, for the step and relay tests.
        test: "step" moves the actuator once, and fits a delay and a storage area. "relay" makes
            the level oscillate, and finds the ultimate gain and period. "log" fits a delay and a
            storage area to records of a real canal. "gate" fits the orifice law to gaugings.
        **options: For "step": `loop`, `size` as a share of the actuator's range, and `duration`
            in s. For "relay": `loop`, `size`, and `hysteresis` in m. For "log": the names of the
            columns `level`, `inflow` and `outflow`, and the controller's `sample_time` in s. Where
            a flow is not metered: the columns `opening`, `headwater` and `tailwater` of the gate
            that feeds the pool, its usual `flow` in m3/s, and the column `outflow_opening`. For
            "gate": the columns `opening`, `head` and `flow`, the gate's `width` in m, and the last
            year or date to fit, `until`. A text may give its unit.

    Returns:
        The model's figures, such as `delay_s` and `storage_area_m2`, with their errors, and the
        gains under `rules`. If the data support no model, `InputError` gives the reason.

    Examples:
        >>> model = scadasim.identify("corning", loop="gate1", duration="6h")
        >>> sorted(model["rules"][0])
        ['gain_margin_db', 'kp', 'name', 'phase_margin_deg', 'stable', 'ti']
    """
    require_known("test", test, IDENTIFY_DEFAULTS)
    for name in options:
        require_known(f"option of the {test} test", name, IDENTIFY_DEFAULTS[test])
    given = IDENTIFY_DEFAULTS[test] | options
    if test in ("log", "gate") and initial is not None:
        raise ArgumentError("initial", " is for the step and relay tests")
    if test == "gate":
        return rate_gate(cast(TableSource, source), **given)
    if test == "log":
        period_s = read_argument("sample_time", given.pop("sample_time"), "s", 1, 86_400)
        flow = given.pop("flow")
        flow_m3s = None if flow is None else read_argument("flow", flow, "m3/s", 1e-4, 1e5)
        return identify_log(cast(TableSource, source), PoolColumns(**given), period_s, flow_m3s)
    if hasattr(source, "columns") or str(source).lower().endswith(_TABLE_SUFFIXES):
        raise InputError(f"the {test} test needs a site; for a table, use the test 'log'")
    scenario = load_scenario(cast(AnyScenario, source), initial)
    loop_id = choose_loops(scenario, [given["loop"]] if given["loop"] else [])[0]
    share = read_argument("size", given["size"], "", 1e-3, 0.5)
    if test == "relay":
        band_m = read_argument("hysteresis", given["hysteresis"], "m", 0, 1)
        return relay_test(scenario, loop_id, share, band_m)
    duration_s = read_argument("duration", given["duration"], "s", 1200, 30 * 86_400)
    return step_test(scenario, loop_id, share, round(duration_s))
