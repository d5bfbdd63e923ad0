"""Large arrays, solved in coordinates of their channels' span. A beam gains nothing outside it."""

from typing import NamedTuple

import numpy as np

from simulator.beamforming.problem import Problem, Solution
from simulator.core.types import Complexes
from simulator.sensing.sainr import UNSTEERED

FEWEST_ANTENNAS = 100  # below this, the change of coordinates costs more than it saves
_RIDGE = 1e-12  # on the unit channels' Gram matrix, which is singular if two of them coincide


class Span(NamedTuple):
    """The orthonormal basis `mixing @ vectors`, which is never formed. Beams are [slot, beam, ·]."""

    vectors: Complexes  # [slot, vector, antenna]
    mixing: Complexes  # [slot, axis, vector]
    coordinates: Complexes  # [slot, vector, axis]: of the vectors

    def projected(self, beams: Complexes) -> Complexes:
        return (beams.conj() @ self.vectors.swapaxes(1, 2) @ self.mixing.swapaxes(1, 2)).conj()

    def expanded(self, beams: Complexes) -> Complexes:
        return beams @ self.mixing @ self.vectors

    def inward(self, solution: Solution) -> Solution:
        return solution._replace(w=self.projected(solution.w[:, None])[:, 0], v=self.projected(solution.v))

    def outward(self, solution: Solution) -> Solution:
        return solution._replace(w=self.expanded(solution.w[:, None])[:, 0], v=self.expanded(solution.v))


def span_of(vectors: Complexes) -> Span:
    gram = vectors @ vectors.conj().swapaxes(1, 2)
    lengths = np.sqrt(gram.diagonal(axis1=1, axis2=2).real)
    inverse = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    unit_gram = gram * inverse[:, :, None] * inverse[:, None]
    factor = np.linalg.cholesky(unit_gram + _RIDGE * np.eye(vectors.shape[1]))
    return Span(vectors, np.linalg.inv(factor) * inverse[:, None], factor * lengths[..., None])


def is_worth_reducing(antennas: int, vectors: int) -> bool:
    return antennas >= FEWEST_ANTENNAS and antennas > 2 * vectors


def reduced(problem: Problem) -> tuple[Problem, Span | None]:
    """The same problem with shorter vectors, and the span of its beams; or as it is, and None."""
    (slots, areas, _), (_, ues, antennas) = problem.e.shape, problem.b.shape
    if is_worth_reducing(len(problem.r), 1 + slots * areas) and problem.receiver != UNSTEERED:
        arriving = np.vstack([problem.r, problem.r_e.reshape(-1, len(problem.r))])
        short = span_of(arriving[None]).coordinates[0]
        problem = problem._replace(r=short[0], r_e=short[1:].reshape(slots, areas, len(short)))
    if not is_worth_reducing(antennas, 1 + areas + ues):
        return problem, None
    span = span_of(np.concatenate([problem.h[:, None], problem.e, problem.b], axis=1))
    h, e, b = (part.copy() for part in np.split(span.coordinates, [1, 1 + areas], axis=1))
    return problem._replace(h=h[:, 0], e=e, b=b), span
