"""The solver's small linear systems, against the same ones written out in full and given to LAPACK."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from simulator.beamforming.shared.linear_systems import (
    factorize,
    factorize_system,
    solve_for_echoes,
    system_of,
)
from simulator.core.compiled import kernel


@kernel
def solved(vectors, own, multiplier, load, share):
    system = system_of(vectors, own)
    factorize_system(system, 2 * multiplier, load)  # which must leave nothing behind
    factorize_system(system, multiplier, load)
    return solve_for_echoes(system, share), system.gram.size > 0


@pytest.mark.parametrize("idle", [[], [0, -1]], ids=["all loaded", "two with no load"])
@pytest.mark.parametrize(
    ("slots", "own", "shared", "antennas", "is_among_vectors"),
    [
        (5, 6, 10, 16, True),
        (3, 2, 1, 9, True),
        (4, 1, 6, 7, True),
        (2, 7, 0, 9, True),
        (1, 26, 0, 16, False),
        (3, 8, 0, 5, False),
        (3, 2, 29, 5, False),
        (5, 6, 10, 1, False),
    ],
)
def test_each_way_of_solving_gives_the_dense_solution(slots, own, shared, antennas, is_among_vectors, idle):
    rng = np.random.default_rng(1)
    vectors = rng.normal(size=(slots, own + shared, antennas, 2)).view(complex)[..., 0]
    multiplier, share = 10 ** rng.uniform(-1, 1, slots), rng.normal(size=(slots, 2)).view(complex)[:, 0]
    load = 10 ** rng.uniform(-3, 3, (slots, own + shared))
    load[:, own:], load[:, idle] = load[0, own:], 0.0
    blocks = [(a[:own].T * p[:own]) @ a[:own].conj() for a, p in zip(vectors, load, strict=True)]
    stacked = np.hstack(vectors[:, own:])
    system = (
        np.diag(multiplier.repeat(antennas))
        + block_diag(*blocks)
        + (stacked.T * load[0, own:]) @ stacked.conj()
    )
    expected = np.linalg.solve(system, (share[:, None] * vectors[:, 0]).ravel())

    w, was_among_vectors = solved(vectors, own, multiplier, load, share)
    assert was_among_vectors == is_among_vectors
    assert np.linalg.norm(w.ravel() - expected) < 1e-9 * np.linalg.norm(expected)


@pytest.mark.parametrize("lowest", [1e-3, -1e-3])
def test_a_factorization_tells_whether_its_system_is_positive_definite(lowest):
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(7, 7, 2)).view(complex)[..., 0])[0]
    assert factorize((axes * [lowest, *range(1, 7)]) @ axes.conj().T, 7) == (lowest > 0)
