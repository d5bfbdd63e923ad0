"""Acceleration of a fixed point y = y + step(y) by Broyden's second method.

A gain matrix turns each plain step into a longer, better one. It is updated to fit the latest secants, each
made orthogonal to those before it, as in Anderson mixing. Carried to the next frame it spares most of that
frame's iterations, because the problem's Jacobian changes slowly along a pass.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers

DEPTH = 10


class Secants(NamedTuple):
    gain: Floats  # [unknown, unknown], applied from the right
    basis: Floats  # [DEPTH, unknown]: the orthonormal changes of step that the gain fits
    last: Floats  # [2, unknown]: y and its step
    filled: Integers  # [1]: of basis vectors, or −1 while there is no last point


@kernel
def new_secants(gain: Floats) -> Secants:
    return Secants(gain, np.empty((DEPTH, len(gain))), np.empty((2, len(gain))), np.full(1, -1))


@kernel
def forget(secants: Secants, damping: float) -> None:
    """Go back to the plain step, times `damping`."""
    secants.filled[0] = -1
    for i, j in np.ndindex(secants.gain.shape):
        secants.gain[i, j] = damping if i == j else 0.0


@kernel
def accelerated(secants: Secants, y: Floats, step: Floats) -> Floats:
    gain, _, last, filled = secants
    if filled[0] >= 0:
        _fit(secants, y, step)
    filled[0] = max(filled[0], 0)
    result = np.zeros(len(y))
    for n in range(len(y)):
        last[0, n], last[1, n] = y[n], step[n]
        _add(result, gain[n], step[n])
    return result


@kernel
def _fit(secants: Secants, y: Floats, step: Floats) -> None:
    gain, basis, last, filled = secants
    change, miss = np.empty(len(y)), np.empty(len(y))
    for n in range(len(y)):
        change[n], miss[n] = step[n] - last[1, n], y[n] - last[0, n]
    for n in range(len(y)):
        _add(miss, gain[n], change[n])
    fresh = change.copy()
    for older in range(filled[0]):
        _add(fresh, basis[older], -_dot(basis[older], fresh))
    if filled[0] == DEPTH or _dot(fresh, fresh) < 0.01 * _dot(change, change):
        fresh, filled[0] = change, 0
    size2 = _dot(fresh, fresh)
    if size2 > 0:
        for n in range(len(y)):
            _add(gain[n], miss, -fresh[n] / size2)
            basis[filled[0], n] = fresh[n] / math.sqrt(size2)
        filled[0] += 1


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total


@kernel
def _add(total: Floats, a: Floats, factor: float) -> None:
    for n in range(len(a)):
        total[n] += factor * a[n]
