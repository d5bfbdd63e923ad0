"""The compiled complex arithmetic against numpy."""

import numpy as np
import pytest

from simulator.core import vectors
from simulator.radio.arrays import PlanarArray, steering_vectors

LENGTHS = [0, 3, 33]


def drawn(*shape):
    return np.random.default_rng(shape).normal(size=(*shape, 2)).view(complex)[..., 0]


@pytest.mark.parametrize("length", LENGTHS)
def test_inner_products(length):
    a, b = drawn(2, length)
    assert vectors.inner(a, b) == pytest.approx(np.vdot(a, b), abs=1e-13)
    assert vectors.energy(a) == pytest.approx(np.vdot(a, a).real, abs=1e-13)


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize(
    ("name", "factor", "kept"),
    [("accumulate", 2 - 3j, 1), ("copy_scaled", 2.5, 0)],
)
def test_a_multiple_goes_to_its_row_and_nowhere_else(length, name, factor, kept):
    a, room = drawn(length), drawn(length + 8)
    expected = room.copy()
    expected[4:-4] = kept * room[4:-4] + factor * a
    getattr(vectors, name)(room[4:-4], a, factor)
    np.testing.assert_allclose(room, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("nx", "ny"), [(1, 1), (1, 6), (6, 1), (3, 3), (4, 4), (2, 7), (32, 32)])
def test_steering_vectors_are_kronecker_products(nx, ny):
    array = PlanarArray(nx, ny, 1.0, False)
    cosines, factor = np.random.default_rng(1).uniform(-1, 1, (1, 1, 9, 2)), drawn(1, 1, 9)
    lines = [
        [np.exp(1j * np.pi * c * np.arange(n)) for c, n in zip(each, (nx, ny), strict=True)]
        for each in cosines[0, 0]
    ]
    expected = factor[0, 0, :, None] * [np.kron(*pair) for pair in lines] / np.sqrt(nx * ny)
    np.testing.assert_allclose(steering_vectors(array, cosines, factor)[0, 0], expected, rtol=2e-13)
