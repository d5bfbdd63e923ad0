"""Small linear algebra for kernels. A 3-vector is a tuple, which costs no allocation."""

import math

from simulator.core.compiled import inlined
from simulator.core.types import Complexes, Floats

Numbers = Floats | Complexes
Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz
ZERO: Symmetric = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def row(vectors: Floats, index: int) -> Vector:
    """The 3-vector in one row of an array."""
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]


@inlined
def cell(vectors: Floats, first: int, second: int) -> Vector:
    """The 3-vector at two indices of an array."""
    return vectors[first, second, 0], vectors[first, second, 1], vectors[first, second, 2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def moved(a: Vector, b: Vector, factor: float) -> Vector:
    """The vector a + factor · b."""
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@inlined
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vector) -> Vector:
    return scaled(a, 1 / length(a))


@inlined
def in_axes(axes: Floats, index: int, a: Vector) -> Vector:
    """The components of a along the three rows of axes[index]."""
    return dot(cell(axes, index, 0), a), dot(cell(axes, index, 1), a), dot(cell(axes, index, 2), a)


@inlined
def add_outer(matrix: Symmetric, a: Vector, weight: float) -> Symmetric:
    """The matrix plus weight · a aᵀ."""
    xx, xy, xz, yy, yz, zz = matrix
    x, y, z = scaled(a, weight)
    return xx + x * a[0], xy + x * a[1], xz + x * a[2], yy + y * a[1], yz + y * a[2], zz + z * a[2]


@inlined
def inverted(matrix: Symmetric) -> Symmetric:
    """The inverse of a positive definite matrix, by LDLᵀ; NaN if singular, which cofactors would hide."""
    xx, xy, xz, yy, yz, zz = matrix
    a, b = xy / xx, xz / xx
    second = yy - a * xy
    c = (yz - a * xz) / second
    third = zz - b * xz - c * c * second
    p, q = 1 / xx, 1 / second
    r = 1 / third if min(xx, second, third) > 1e-15 * (xx + yy + zz) else math.nan
    d = a * c - b
    return p + a * a * q + d * d * r, -a * q - c * d * r, d * r, q + c * c * r, -c * r, r


@inlined
def applied(matrix: Symmetric, a: Vector) -> Vector:
    """The product of a matrix and a vector."""
    xx, xy, xz, yy, yz, zz = matrix
    return dot((xx, xy, xz), a), dot((xy, yy, yz), a), dot((xz, yz, zz), a)


@inlined
def trace(matrix: Symmetric) -> float:
    return matrix[0] + matrix[3] + matrix[5]


@inlined
def power(value: complex) -> float:
    """The squared magnitude of a complex value."""
    return value.real * value.real + value.imag * value.imag


@inlined
def times(value: complex, factor: float) -> complex:
    """A complex value times a real factor, in two multiplications where numba would take four."""
    return complex(value.real * factor, value.imag * factor)


@inlined
def phasor(angle_rad: float) -> complex:
    """The complex value exp(j · angle)."""
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@inlined
def inner(a: Numbers, b: Numbers) -> complex:
    """The inner product aᴴb."""
    real, imaginary = 0.0, 0.0
    for n in range(len(a)):
        real += a[n].real * b[n].real + a[n].imag * b[n].imag
        imaginary += a[n].real * b[n].imag - a[n].imag * b[n].real
    return complex(real, imaginary)


@inlined
def energy(a: Numbers) -> float:
    """The squared norm of a vector."""
    total = 0.0
    for n in range(len(a)):
        total += a[n].real * a[n].real + a[n].imag * a[n].imag
    return total


@inlined
def accumulate(total: Numbers, a: Numbers, factor: complex) -> None:
    """Add factor · a to `total`, in place."""
    for n in range(len(a)):
        total[n] += factor * a[n]


@inlined
def copy_scaled(out: Complexes, a: Complexes, factor: float) -> None:
    """Write factor · a at the start of `out`, which may be a itself."""
    for n in range(len(a)):
        out[n] = times(a[n], factor)


@inlined
def rescale(a: Numbers, factor: float) -> None:
    """Multiply a vector by a factor, in place."""
    for n in range(len(a)):
        a[n] *= factor
