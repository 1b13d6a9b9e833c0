"""Fitting the roughness of each reach to gauged steady levels."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from plant.sections import Floats
from scadasim.engine.simulation import Simulation
from scadasim.errors import InputError
from scadasim.inputs.formats.gaugings import Gauging
from scadasim.inputs.site.site import Site
from scadasim.offline.calibration.record import HIGHEST_OVER_BANK_M
from scadasim.offline.calibration.result import AT_LIMIT, NOT_SEEN, Calibration, Fit, Roughness

MAX_REACHES = 200
# Weak regularisation keeps n near its starting value where the data cannot determine it.
# Doubling a roughness costs about as much as 1 mm of misfit.
_REGULARISATION_M = 1.5e-3
# A reach whose doubled roughness would move no gauge by this much is not seen by the gauges.
_SEEN_M = 0.005


def fit_gaugings(
    site: Site, gaugings: Sequence[Gauging], lowest_n: float, highest_n: float
) -> Calibration:
    reaches = [(canal.id, reach) for canal in site.canals for reach in canal.reaches]
    if len(reaches) > MAX_REACHES:
        raise InputError(f"calibrate takes a site of at most {MAX_REACHES} reaches")
    states = [Simulation(site, gauging.settings) for gauging in gaugings]
    nodes = [_gauged_nodes(*pair) for pair in zip(states, gaugings, strict=True)]
    gauged_m = np.array([level for gauging in gaugings for level in gauging.levels_m.values()])
    depths_m = gauged_m - states[0].plant.read_nodes().bed_m[np.concatenate(nodes)]
    order = {id(reach): index for index, (_, reach) in enumerate(reaches)}

    def errors_m(manning_n: Floats) -> Floats:
        for state in states:
            state.plant.set_roughness(lambda reach: manning_n[order[id(reach)]])
            state.plant.settle(state.held_levels)
        levels = [state.plant.levels_m[at] for state, at in zip(states, nodes, strict=True)]
        return np.asarray(np.concatenate(levels) - gauged_m)

    given = np.array([reach.manning_n for _, reach in reaches])
    first_errors_m = errors_m(given)
    nudges = 1 + 0.01 * np.eye(len(given))
    seen = np.array(
        [np.abs(errors_m(given * n) - first_errors_m).max() > _SEEN_M / 100 for n in nudges]
    )
    if not seen.any():
        raise InputError(
            f"{gaugings[0].table}: no gauged level depends on roughness; gauge where none is held"
        )

    def roughness(logs: Floats) -> Floats:
        values = given.copy()
        values[seen] = np.exp(logs)
        return values

    start = np.log(np.clip(given[seen], lowest_n, highest_n))
    solution = least_squares(
        lambda logs: np.concatenate(
            [errors_m(roughness(logs)), _REGULARISATION_M * (logs - start)]
        ),
        start,
        bounds=np.log([lowest_n, highest_n]),
        diff_step=1e-5,
        max_nfev=40,
    )
    fitted = np.where(seen, roughness(solution.x).round(5), given)

    data = site.as_data()
    for entry, value in zip((r for c in data["canals"] for r in c["reaches"]), fitted, strict=True):
        entry["manning_n"] = float(value)
    at_limit = np.isclose(fitted, lowest_n, atol=2e-5) | np.isclose(fitted, highest_n, atol=2e-5)
    notes = np.where(seen, np.where(at_limit, AT_LIMIT, ""), NOT_SEEN)
    return Calibration(
        Site.model_validate(data),
        [
            Roughness(canal, reach.start_m, reach.end_m, reach.manning_n, float(value), str(note))
            for (canal, reach), value, note in zip(reaches, fitted, notes, strict=True)
        ],
        Fit.of(first_errors_m, depths_m),
        Fit.of(errors_m(fitted), depths_m),
    )


def _gauged_nodes(state: Simulation, gauging: Gauging) -> Sequence[int]:
    nodes = []
    for name, level_m in gauging.levels_m.items():
        node = state.site.level_node(name, state.plant)
        bed_m, bank_m = state.plant.bed_and_bank(node)
        if not bed_m < level_m < bank_m + HIGHEST_OVER_BANK_M:
            raise InputError(
                f"{gauging.table}, line {gauging.line}, column '{name}': {level_m:g} m is not "
                f"between the bed and the bank, {bed_m:.2f} and {bank_m:.2f} m; "
                "give levels, not depths"
            )
        nodes.append(node)
    return nodes
