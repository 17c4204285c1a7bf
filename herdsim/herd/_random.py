"""Random numbers keyed by seed, stream, replication, period, purpose and slot.

No generator has a state, so policies meet the same luck, and no result depends on how replications
are batched. Each key passes through SplitMix64's output function (Steele, Lea & Flood 2014).
"""

import zlib

import numpy as np
from numpy.typing import NDArray

from herdsim.mdp import Floats, compiled, compiled_bare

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


def purpose_code(purpose: str) -> int:
    return zlib.crc32(purpose.encode())


@compiled
def event_key(key: np.uint64, period: int, purpose: int) -> np.uint64:
    """A replication's key for one purpose in one period."""
    return bits(bits(key, period), purpose)


@compiled
def _branch(keys: Keys, period: int, purpose: int) -> Keys:
    branched = keys.copy()
    for row in range(len(keys)):
        branched[row] = event_key(keys[row], period, purpose)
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
    return _branch(keys, period, purpose_code(purpose))


@compiled
def uniforms(keys: Keys, slots: int) -> Floats:
    """A row of uniform numbers for each key."""
    drawn = np.empty((len(keys), slots))
    for row in range(len(keys)):
        for slot in range(slots):
            drawn[row, slot] = uniform(keys[row], slot)
    return drawn


@compiled_bare
def binomial(key: np.uint64, slot: int, stride: int, trials: int, chance: float) -> int:
    """By inversion, so that one more trial changes the count by one at most. It may use every `stride`th slot."""
    p, hits, left = min(chance, 1 - chance), 0, trials  # counting the rarer outcome is quicker
    while left > 0 and p > 0:
        n = min(left, 512)  # more at once would underflow the first term
        u, k = uniform(key, slot), 0
        if u >= 1 - n * p:  # else u < (1 - p)^n, by Bernoulli's inequality
            term = (1 - p) ** n
            while u >= term and k < n:
                u -= term
                term *= (n - k) / (k + 1) * p / (1 - p)
                k += 1
        hits, left, slot = hits + k, left - n, slot + stride
    return hits if chance <= 0.5 else trials - hits
