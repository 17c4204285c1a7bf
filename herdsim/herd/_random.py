"""Random numbers keyed by seed, stream, replication, period, purpose and slot.

No generator has a state, so policies meet the same luck, and no result depends on how replications
are batched. Each key passes through SplitMix64's output function (Steele, Lea & Flood 2014).
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp._compile import compiled
from herdsim.mdp._model import Floats, Integers

Keys = NDArray[np.uint64]
_STEP = np.uint64(0x9E3779B97F4A7C15)


@compiled
def bits(key: np.uint64, slot: int | np.int64) -> np.uint64:
    """The 64 random bits that belong to this key and slot."""
    z = key + np.uint64(slot + 1) * _STEP
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def uniform(key: np.uint64, slot: int) -> float:
    """The number in [0, 1) that belongs to this key and slot."""
    return float(np.int64(bits(key, slot) >> np.uint64(11))) * 2.0**-53


@compiled
def _branch(keys: Keys, first: int, second: int) -> Keys:
    branched = keys.copy()
    for row in range(len(keys)):
        branched[row] = bits(bits(keys[row], first), second)
    return branched


@compiled
def _spread(root: np.uint64, first: int, count: int) -> Keys:
    keys = np.empty(count, np.uint64)
    for row in range(count):
        keys[row] = bits(root, first + row)
    return keys


def replication_keys(seed: int, stream: str, replications: range) -> Keys:
    """One key for each replication. Streams keep fitting, selection and judging apart."""
    root = np.random.SeedSequence([seed, zlib.crc32(stream.encode())]).generate_state(2).view(np.uint64)
    return _spread(root[0], replications.start, len(replications))


def event_keys(keys: Keys, period: int, purpose: str) -> Keys:
    """The replications' keys for one purpose in one period."""
    return _branch(keys, period, zlib.crc32(purpose.encode()))


@compiled
def uniforms(keys: Keys, slots: int) -> Floats:
    """A row of uniform numbers for each key."""
    drawn = np.empty((len(keys), slots))
    for row in range(len(keys)):
        for slot in range(slots):
            drawn[row, slot] = uniform(keys[row], slot)
    return drawn


@compiled
def binomials(keys: Keys, trials: Integers, chance: Floats) -> Integers:
    """Binomial counts by inversion, so that one more trial changes a count by one at most."""
    counts = trials.copy()
    for row in range(trials.shape[0]):
        for column in range(trials.shape[1]):
            p = min(chance[column], 1 - chance[column])  # counting the rarer outcome is quicker
            hits, left, slot = 0, trials[row, column], column
            while left > 0 and p > 0:
                n = min(left, 512)  # more at once would underflow the first term
                u, term, k = uniform(keys[row], slot), (1 - p) ** n, 0
                while u >= term and k < n:
                    u -= term
                    term *= (n - k) / (k + 1) * p / (1 - p)
                    k += 1
                hits, left, slot = hits + k, left - n, slot + trials.shape[1]
            counts[row, column] = hits if chance[column] <= 0.5 else trials[row, column] - hits
    return counts
