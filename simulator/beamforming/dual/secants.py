"""Acceleration of a fixed point y = y + step(y) by Broyden's second method.

A gain turns each plain step into a longer, better one. It is updated to fit the latest secants, each made
orthogonal to those before it, as in Anderson mixing. The updates are kept apart until they are folded into a
matrix, which spares the next frame most of its iterations, because the problem's Jacobian changes slowly
along a pass. With very many unknowns there is no matrix, and the cost stays linear in them.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers

DEPTH = 10


class Secants(NamedTuple):
    gain: Floats  # [unknown, unknown], applied from the right; or no rows
    damping: Floats  # [1]: the gain where there is no matrix
    basis: Floats  # [DEPTH, unknown]: the orthonormal changes of step that the updates fit
    updates: Floats  # [DEPTH, unknown]: what each adds to the gain
    last: Floats  # [2, unknown]: y and its step
    filled: Integers  # [1]: of basis vectors, or −1 while there is no last point


@kernel
def new_secants(gain: Floats) -> Secants:
    unknowns, damping, filled = gain.shape[1], np.zeros(1), np.zeros(1, np.int64)
    damping[0], filled[0] = 1.0, -1
    basis, updates = np.empty((DEPTH, unknowns)), np.empty((DEPTH, unknowns))
    return Secants(gain, damping, basis, updates, np.empty((2, unknowns)), filled)


@kernel
def forget(secants: Secants, damping: float) -> None:
    """Go back to the plain step, times `damping`."""
    secants.filled[0], secants.damping[0] = -1, damping
    for i in range(len(secants.gain)):
        for j in range(len(secants.gain)):
            secants.gain[i, j] = damping if i == j else 0.0


@kernel
def fold(secants: Secants) -> None:
    """Move the updates into the matrix. Without one they are dropped."""
    for j in range(secants.filled[0]):
        for n in range(len(secants.gain)):
            _add(secants.gain[n], secants.updates[j], secants.basis[j, n])
    secants.filled[0] = 0


@kernel
def accelerated(secants: Secants, y: Floats, step: Floats) -> Floats:
    if secants.filled[0] >= 0:
        _fit(secants, y, step)
    secants.filled[0] = max(secants.filled[0], 0)
    for n in range(len(y)):
        secants.last[0, n], secants.last[1, n] = y[n], step[n]
    return _gained(secants, step)


@kernel
def _gained(secants: Secants, step: Floats) -> Floats:
    result = np.zeros(len(step))
    _add(result, step, 0.0 if len(secants.gain) else secants.damping[0])
    for n in range(len(secants.gain)):
        _add(result, secants.gain[n], step[n])
    for j in range(secants.filled[0]):
        _add(result, secants.updates[j], _dot(secants.basis[j], step))
    return result


@kernel
def _fit(secants: Secants, y: Floats, step: Floats) -> None:
    basis, last, filled = secants.basis, secants.last, secants.filled
    change, fresh = np.empty(len(y)), np.empty(len(y))
    for n in range(len(y)):
        change[n] = fresh[n] = step[n] - last[1, n]
    for older in range(filled[0]):
        _add(fresh, basis[older], -_dot(basis[older], fresh))
    if filled[0] == DEPTH or _dot(fresh, fresh) < 0.01 * _dot(change, change):
        fresh = change
        fold(secants)
    size, expected = math.sqrt(_dot(fresh, fresh)), _gained(secants, change)
    if size > 0:
        for n in range(len(y)):
            basis[filled[0], n] = fresh[n] / size
            secants.updates[filled[0], n] = (last[0, n] - y[n] - expected[n]) / size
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
