"""Stability margins from a frequency response, by the Nyquist criterion.

With several loops, each one's margins are taken with all the others closed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant.sections import Floats

Complexes = NDArray[np.complex128]

NO_LIMIT_DB = 99.0
_FAINT = 1e-4  # of the strongest decay, below which one is lost in the solver's tolerance


class Margins(NamedTuple):
    """The gain and phase margins of the worst loop.

    An unstable system has none, and both are zero.
    """

    stable: bool
    gain_margin_db: float
    phase_margin_deg: float


def pulse_spectrum(pulse: Floats, period_s: float, frequencies_rad_s: Floats) -> Complexes:
    """The frequency response of a sampled plant, from its answer to one unit sample.

    `pulse[k]` holds the outputs `k + 1` samples later, by output and input. Pools take days to
    forget a pulse, so the answer is continued as the decays that its last quarter shows. They
    are found for all outputs together: a level that still rises is being fed by one that falls.
    """
    span = len(pulse) // 8
    earlier, later = pulse[-2 * span : -span].mean(axis=0), pulse[-span:].mean(axis=0)
    ratios, modes = np.linalg.eig(np.linalg.pinv(earlier, _FAINT) @ later)
    decay = np.where(ratios.real > 0, ratios / np.maximum(np.abs(ratios), 1), 0) ** (1 / span)
    powers = decay ** np.arange(span)[:, None]
    last = later @ modes * powers[-1] / powers.mean(axis=0)
    delay = np.exp(-1j * frequencies_rad_s * period_s)[:, None, None]
    spectrum = (last * decay * delay / (1 - decay * delay)) @ np.linalg.pinv(modes)
    for sample in pulse[::-1]:
        spectrum = (spectrum + sample) * delay
    return np.asarray(spectrum)


def sensitivity(open_loop: Complexes) -> Complexes:
    """What closing the loops leaves of a disturbance: the inverse of one plus the open loop."""
    size = open_loop.shape[1]
    return np.asarray(1 / (1 + open_loop) if size == 1 else np.linalg.inv(np.eye(size) + open_loop))


def each_loop(open_loop: Complexes) -> Complexes:
    """From the matrix at each frequency, each loop's own gain with the others closed."""
    return np.asarray(1 / np.einsum("fii->fi", sensitivity(open_loop)) - 1)


def margins(open_loop: Complexes) -> Margins:
    """`open_loop` is by frequency, up to half the sampling rate, then by output and input."""
    if not _is_stable(open_loop):
        return Margins(False, 0.0, 0.0)
    loops = each_loop(open_loop).T
    return Margins(True, min(map(_gain_margin_db, loops)), min(map(_phase_margin_deg, loops)))


def _is_stable(open_loop: Complexes) -> bool:
    """The loops are closed one by one. Together they must not encircle -1."""
    remaining, turned = np.eye(open_loop.shape[1]) + open_loop, 0.0
    while remaining.shape[1]:
        pivot = remaining[:, 0, 0]
        # Integral action on a pool starts between a quarter and a half turn behind.
        first, last = np.angle(pivot[[0, -1]])
        turned += last + 2 * math.pi * (_windings(pivot) - (first > math.pi / 4))
        coupling = remaining[:, 1:, :1] * remaining[:, :1, 1:] / pivot[:, None, None]
        remaining = remaining[:, 1:, 1:] - coupling
    return abs(turned) < math.pi / 2


def _windings(values: Complexes) -> int:
    """How often a curve crosses the negative real axis, anticlockwise less clockwise."""
    at = np.flatnonzero(np.signbit(values.imag[:-1]) != np.signbit(values.imag[1:]))
    jumps = np.angle(values[at]) - np.angle(values[at + 1])
    return int(np.count_nonzero(jumps > math.pi) - np.count_nonzero(jumps < -math.pi))


def _crossings(values: Floats, loop: Complexes) -> Complexes:
    """The loop's gain wherever `values` passes through zero."""
    at = np.flatnonzero(np.signbit(values[:-1]) != np.signbit(values[1:]))
    share = values[at] / (values[at] - values[at + 1])
    return np.asarray(loop[at] + share * (loop[at + 1] - loop[at]))


def _gain_margin_db(loop: Complexes) -> float:
    """By how much the gain can rise. At half the sampling rate the response is always real."""
    real = np.append(_crossings(loop.imag, loop).real, loop[-1].real)
    nearest = -real[(real > -1) & (real < 0)].min(initial=0.0)
    return min(-20 * math.log10(nearest), NO_LIMIT_DB) if nearest else NO_LIMIT_DB


def _phase_margin_deg(loop: Complexes) -> float:
    angles = np.abs(np.angle(_crossings(np.abs(loop) - 1, loop), deg=True))
    return 180 - float(angles.max(initial=0.0))
