"""Acceleration of a fixed point y = y + step(y) by Broyden's second method.

An inverse Jacobian turns each plain step into a longer, better one, and is updated to fit each new secant. It
is a multiple of the identity, the damping, plus a `correction` [row, unknown] that is applied from the right.
The correction changes slowly along a pass, so it spares the next frame most of its iterations. With fewer
rows than unknowns it answers to the first unknowns' steps alone, and its cost stays linear in the others.
"""

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.types import Floats
from simulator.core.vectors import accumulate, energy


@kernel
def accelerated(correction: Floats, damping: float, step: Floats) -> Floats:
    """The inverse Jacobian times a plain step."""
    result = np.zeros(len(step))
    accumulate(result, step, damping)
    for n in range(len(correction)):
        accumulate(result, correction[n], step[n])
    return result


@kernel
def fit_secant(correction: Floats, damping: float, move: Floats, before: Floats, after: Floats) -> None:
    """Update the correction in place, for a `move` of y that took the plain step from `before` to `after`."""
    change = before.copy()
    accumulate(change, after, -1.0)
    excess, size = accelerated(correction, damping, change), energy(change[: len(correction)])
    accumulate(excess, move, -1.0)
    for n in range(len(correction) if size > 0 else 0):
        accumulate(correction[n], excess, -change[n] / size)
