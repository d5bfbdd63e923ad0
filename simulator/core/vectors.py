"""Small linear algebra for kernels. A 3-vector is a tuple, which costs no allocation."""

import math

import numpy as np

from simulator.core.compiled import kernel
from simulator.core.lanes import WIDTH, Lanes, load, multiply_add, repeated, store, summed, swapped
from simulator.core.types import Complexes, Floats

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz
ZERO: Symmetric = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
_TAYLOR = tuple(  # of the cosine and the sine, from the highest power down
    ((-1) ** n / math.factorial(2 * n), (-1) ** n / math.factorial(2 * n + 1)) for n in reversed(range(9))
)


@kernel
def row(vectors: Floats, index: int) -> Vector:
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]


@kernel
def cell(vectors: Floats, first: int, second: int) -> Vector:
    return vectors[first, second, 0], vectors[first, second, 1], vectors[first, second, 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def moved(a: Vector, b: Vector, factor: float) -> Vector:
    """a + factor · b"""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@kernel
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vector) -> Vector:
    return scaled(a, 1 / length(a))


@kernel
def in_axes(axes: Floats, index: int, a: Vector) -> Vector:
    """The components of a along the three rows of axes[index]."""
    return dot(cell(axes, index, 0), a), dot(cell(axes, index, 1), a), dot(cell(axes, index, 2), a)


@kernel
def add_outer(matrix: Symmetric, a: Vector, weight: float) -> Symmetric:
    """matrix + weight · a aᵀ"""
    xx, xy, xz, yy, yz, zz = matrix
    x, y, z = scaled(a, weight)
    return xx + x * a[0], xy + x * a[1], xz + x * a[2], yy + y * a[1], yz + y * a[2], zz + z * a[2]


@kernel
def inverted(matrix: Symmetric) -> Symmetric:
    """Of a positive definite matrix, by LDLᵀ; NaN if it is singular, which cofactors would hide."""
    xx, xy, xz, yy, yz, zz = matrix
    a, b = xy / xx, xz / xx
    second = yy - a * xy
    c = (yz - a * xz) / second
    third = zz - b * xz - c * c * second
    p, q = 1 / xx, 1 / second
    r = 1 / third if min(xx, second, third) > 1e-15 * (xx + yy + zz) else math.nan
    d = a * c - b
    return p + a * a * q + d * d * r, -a * q - c * d * r, d * r, q + c * c * r, -c * r, r


@kernel
def applied(matrix: Symmetric, a: Vector) -> Vector:
    xx, xy, xz, yy, yz, zz = matrix
    return dot((xx, xy, xz), a), dot((xy, yy, yz), a), dot((xz, yz, zz), a)


@kernel
def trace(matrix: Symmetric) -> float:
    return matrix[0] + matrix[3] + matrix[5]


@kernel
def power(value: complex) -> float:
    """|value|²"""
    return value.real * value.real + value.imag * value.imag


@kernel
def times(value: complex, factor: float) -> complex:
    """In two multiplications, where numba would make the factor complex."""
    return complex(value.real * factor, value.imag * factor)


@kernel
def phasor(half_turns: float) -> complex:
    """exp(jπ · half_turns) within 2e-15, by Taylor's series for a quarter of the angle."""
    angle = math.pi / 2 * (half_turns / 2 - np.rint(half_turns / 2))
    cosine, sine = 0.0, 0.0
    for of_cosine, of_sine in _TAYLOR:
        cosine, sine = cosine * (angle * angle) + of_cosine, sine * (angle * angle) + of_sine
    quarter = complex(cosine, sine * angle)
    return (quarter * quarter) * (quarter * quarter)


@kernel
def phasors(half_turns: Floats) -> Complexes:
    """In a loop of their own, they are worked out several at once."""
    values = np.empty(half_turns.shape, np.complex128)
    given, flat = half_turns.ravel(), values.ravel()
    for n in range(len(flat)):
        flat[n] = phasor(given[n])
    return values


@kernel
def inner(a: Complexes, b: Complexes) -> complex:
    """aᴴb"""
    total, straight, crossed = 0j, repeated(0.0, 0.0), repeated(0.0, 0.0)
    for n in range(len(a) % WIDTH):
        total += a[n].conjugate() * b[n]
    for n in range(len(a) % WIDTH, len(a), WIDTH):
        straight = multiply_add(load(a, n), load(b, n), straight)
        crossed = multiply_add(load(a, n), swapped(load(b, n)), crossed)
    like, unlike = summed(straight), summed(crossed)
    return complex(total.real + like.real + like.imag, total.imag + unlike.real - unlike.imag)


@kernel
def energy(a: Complexes) -> float:
    """‖a‖²"""
    total, squares = 0.0, repeated(0.0, 0.0)
    for n in range(len(a) % WIDTH):
        total += power(a[n])
    for n in range(len(a) % WIDTH, len(a), WIDTH):
        squares = multiply_add(load(a, n), load(a, n), squares)
    return total + summed(squares).real + summed(squares).imag


@kernel
def _add_product(total: Lanes, a: Lanes, factor: complex) -> Lanes:
    """total + factor · a"""
    turned = multiply_add(swapped(a), repeated(-factor.imag, factor.imag), total)
    return multiply_add(a, repeated(factor.real, factor.real), turned)


@kernel
def copy_multiplied(out: Complexes, a: Complexes, factor: complex) -> None:
    """Write factor · a at the start of `out`."""
    for n in range(len(a) % WIDTH):
        out[n] = factor * a[n]
    for n in range(len(a) % WIDTH, len(a), WIDTH):
        store(_add_product(repeated(0.0, 0.0), load(a, n), factor), out, n)


@kernel
def accumulate(total: Complexes, a: Complexes, factor: complex) -> None:
    """total += factor · a"""
    for n in range(len(a) % WIDTH):
        total[n] += factor * a[n]
    for n in range(len(a) % WIDTH, len(a), WIDTH):
        store(_add_product(load(total, n), load(a, n), factor), total, n)


@kernel
def add_combination(total: Complexes, rows: Complexes, factors: Complexes, first: int) -> None:
    """total += Σ_j factors[j] · rows[j], from entry `first` on. Up to three entries before it change too."""
    odd = len(total) % WIDTH
    for n in range(first, odd):
        for j in range(len(factors)):
            total[n] += factors[j] * rows[j, n]
    for n in range(max(first - (first - odd) % WIDTH, odd), len(total), WIDTH):
        straight, crossed = load(total, n), repeated(0.0, 0.0)
        for j in range(len(factors)):
            straight = multiply_add(load(rows[j], n), repeated(factors[j].real, factors[j].real), straight)
            crossed = multiply_add(load(rows[j], n), repeated(factors[j].imag, factors[j].imag), crossed)
        store(multiply_add(swapped(crossed), repeated(-1.0, 1.0), straight), total, n)


@kernel
def copy_scaled(out: Complexes, a: Complexes, factor: float) -> None:
    """Write factor · a at the start of `out`, which may be a itself."""
    for n in range(len(a) % WIDTH):
        out[n] = times(a[n], factor)
    for n in range(len(a) % WIDTH, len(a), WIDTH):
        store(multiply_add(load(a, n), repeated(factor, factor), repeated(0.0, 0.0)), out, n)


@kernel
def rescale(a: Floats | Complexes, factor: float) -> None:
    """a *= factor"""
    for n in range(len(a)):
        a[n] *= factor
