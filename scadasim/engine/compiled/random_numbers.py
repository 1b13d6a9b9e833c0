"""The stream of Python's `random.Random`, in a form that kernels can draw from.

It is the Mersenne Twister of Matsumoto and Nishimura (1998). Checkpoints hold its state, so the
stream must never change: 624 words, and then how many of them have been used.
"""

import math

from plant.jit import exact_kernel
from scadasim.engine.compiled.records import Record, Records

WORDS = 624


@exact_kernel
def _next_word(words: Records) -> int:
    if words[WORDS] >= WORDS:
        for index in range(WORDS):
            joined = words[index] & 0x80000000 | words[(index + 1) % WORDS] & 0x7FFFFFFF
            words[index] = words[(index + 397) % WORDS] ^ joined >> 1 ^ (joined & 1) * 0x9908B0DF
        words[WORDS] = 0
    word: int = words[words[WORDS]]
    words[WORDS] += 1
    word ^= word >> 11
    word ^= word << 7 & 0x9D2C5680
    word ^= word << 15 & 0xEFC60000
    return word ^ word >> 18


@exact_kernel
def uniform(words: Records) -> float:
    """A number from 0 up to 1."""
    high = _next_word(words) >> 5
    return ((high << 26) + (_next_word(words) >> 6)) / 9007199254740992.0


@exact_kernel
def gauss(loop: Record, words: Records) -> float:
    """A standard normal number. Box and Muller's method makes two, so the loop keeps one."""
    value: float = loop.spare_gauss
    loop.spare_gauss = math.nan
    if math.isnan(value):
        angle = uniform(words) * (2 * math.pi)
        radius = math.sqrt(-2.0 * math.log(1.0 - uniform(words)))
        value, loop.spare_gauss = math.cos(angle) * radius, math.sin(angle) * radius
    return value
