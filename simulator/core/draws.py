"""Randomness keyed by seed, purpose and time.

A draw is a hash of its key, so it does not depend on which draws came before. That is why a resume, a block
size, another solver or one more UE leaves every other draw as it was.
"""

import hashlib
import math

import numpy as np

from simulator.core.compiled import kernel


def stream(seed: int, *purpose: object) -> int:
    """The key of one purpose, such as `stream(seed, "rain")`."""
    digest = hashlib.blake2b("/".join(map(str, (seed, *purpose))).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1


@kernel
def subkey(key: int, index: int) -> int:
    """An independent key for each index: the SplitMix64 mixing function."""
    x = np.uint64(key) + (np.uint64(np.int64(index)) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(1)))


@kernel
def uniform(key: int, index: int) -> float:
    """Uniform on the open interval (0, 1)."""
    return ((subkey(key, index) >> 11) + 0.5) / 2.0**52


@kernel
def normal_pair(key: int, index: int) -> tuple[float, float]:
    """Two independent standard normal values, by the polar method."""
    key = subkey(key, index)
    attempt = 0
    while True:
        x, y = 2 * uniform(key, attempt) - 1, 2 * uniform(key, attempt + 1) - 1
        radius2 = x * x + y * y
        if radius2 < 1:
            scale = math.sqrt(-2 * math.log(radius2) / radius2)
            return x * scale, y * scale
        attempt += 2


@kernel
def blend(fraction: float) -> tuple[float, float]:
    """Smooth weights of two neighbouring knots; their squares add up to 1, which keeps the variance."""
    step = fraction * fraction * (3 - 2 * fraction)
    norm = 1 / math.sqrt(step * step + (1 - step) ** 2)
    return (1 - step) * norm, step * norm


@kernel
def smooth_noise(key: int, x: float) -> float:
    """A standard normal process, smooth in x, whose values two or more apart are independent."""
    knot = math.floor(x)
    pair = normal_pair(key, knot >> 1)
    left, right = pair if knot & 1 == 0 else (pair[1], normal_pair(key, (knot >> 1) + 1)[0])
    near, far = blend(x - knot)
    return near * left + far * right


@kernel
def smooth_field(key: int, x: float, y: float) -> float:
    """`smooth_noise` on a plane."""
    knot = math.floor(y)
    near, far = blend(y - knot)
    return near * smooth_noise(subkey(key, knot), x) + far * smooth_noise(subkey(key, knot + 1), x)
