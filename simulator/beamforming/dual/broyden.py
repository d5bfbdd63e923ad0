"""Acceleration of a fixed point y = y + step(y) by Broyden's second method.

An inverse Jacobian turns each plain step into a longer, better one. It is updated to fit the latest secant
equations, each made orthogonal to those before it, as in Anderson mixing. The updates are kept apart until
they are folded into the matrix, which spares the next frame most of its iterations, because the Jacobian
changes slowly along a pass. With very many unknowns there is no matrix, and the cost stays linear in them.
"""

import math
from typing import NamedTuple

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats, Integers

DEPTH = 10


class Broyden(NamedTuple):
    inverse: Floats  # [unknown, unknown], applied from the right; or no rows
    damping: Floats  # [1]: stands for the matrix where there is none
    basis: Floats  # [DEPTH, unknown]: the orthonormal changes of step that the updates fit
    updates: Floats  # [DEPTH, unknown]: what each adds to the inverse
    last: Floats  # [2, unknown]: y and its step
    filled: Integers  # [1]: of basis vectors, or −1 while there is no last point


@kernel
def new_broyden(inverse: Floats) -> Broyden:
    unknowns, damping, filled = inverse.shape[1], np.zeros(1), np.zeros(1, np.int64)
    damping[0], filled[0] = 1.0, -1
    basis, updates = np.empty((DEPTH, unknowns)), np.empty((DEPTH, unknowns))
    return Broyden(inverse, damping, basis, updates, np.empty((2, unknowns)), filled)


@kernel
def restart(broyden: Broyden, damping: float) -> None:
    """Go back to the plain step, times `damping`."""
    broyden.filled[0], broyden.damping[0] = -1, damping
    for i in range(len(broyden.inverse)):
        for j in range(len(broyden.inverse)):
            broyden.inverse[i, j] = damping if i == j else 0.0


@kernel
def fold(broyden: Broyden) -> None:
    """Move the updates into the matrix. Without one they are dropped."""
    for j in range(broyden.filled[0]):
        for n in range(len(broyden.inverse)):
            _add(broyden.inverse[n], broyden.updates[j], broyden.basis[j, n])
    broyden.filled[0] = 0


@kernel
def broyden_step(broyden: Broyden, y: Floats, step: Floats) -> Floats:
    if broyden.filled[0] >= 0:
        _fit(broyden, y, step)
    broyden.filled[0] = max(broyden.filled[0], 0)
    for n in range(len(y)):
        broyden.last[0, n], broyden.last[1, n] = y[n], step[n]
    return _times_inverse(broyden, step)


@kernel
def _times_inverse(broyden: Broyden, step: Floats) -> Floats:
    result = np.zeros(len(step))
    _add(result, step, 0.0 if len(broyden.inverse) else broyden.damping[0])
    for n in range(len(broyden.inverse)):
        _add(result, broyden.inverse[n], step[n])
    for j in range(broyden.filled[0]):
        _add(result, broyden.updates[j], _dot(broyden.basis[j], step))
    return result


@kernel
def _fit(broyden: Broyden, y: Floats, step: Floats) -> None:
    basis, last, filled = broyden.basis, broyden.last, broyden.filled
    change, fresh = np.empty(len(y)), np.empty(len(y))
    for n in range(len(y)):
        change[n] = fresh[n] = step[n] - last[1, n]
    for older in range(filled[0]):
        _add(fresh, basis[older], -_dot(basis[older], fresh))
    if filled[0] == DEPTH or _dot(fresh, fresh) < 0.01 * _dot(change, change):
        fresh = change
        fold(broyden)
    size, expected = math.sqrt(_dot(fresh, fresh)), _times_inverse(broyden, change)
    if size > 0:
        for n in range(len(y)):
            basis[filled[0], n] = fresh[n] / size
            broyden.updates[filled[0], n] = (last[0, n] - y[n] - expected[n]) / size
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
