"""Four complex numbers that a kernel works on at once, in the processor's vector registers.

LLVM does not vectorise sums of complex products by itself, and they are most of a frame's arithmetic. Each
function here is a few instructions in a kernel. Its Python body says what they do, and serves when nothing is
compiled. A loop takes the odd entries first, so that the tails of one row share their lanes.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]

from simulator.core.import_numba import cgutils, extending, numba
from simulator.core.types import Complexes

Function = TypeVar("Function", bound=Callable[..., Any])
Lanes = Complexes  # [WIDTH]

WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), 2 * WIDTH)  # real and imaginary parts by turns
_INDEX = ir.IntType(32)


class _LanesType(numba.types.Type):
    pass


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, of_type: Any) -> None:
        super().__init__(manager, of_type, _VECTOR)


_LANES, _ROW = _LanesType("lanes"), numba.types.Array(numba.complex128, 1, "C")
_SOURCE = _ROW.copy(readonly=True)


def _emitted(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """In a kernel, a call of the function is what `emit(builder, *arguments)` writes. A row is its address."""

    def attach(function: Function) -> Function:
        @extending.type_callable(function)
        def typing(context: Any) -> Any:
            def typer(*given: Any) -> Any:
                return signature if all(map(context.can_convert, given, signature.args)) else None

            return wraps(function)(typer)

        @extending.lower_builtin(function, *signature.args)
        def lowering(context: Any, builder: Any, _: Any, values: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data if kind in (_ROW, _SOURCE) else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            result = emit(builder, *values)
            return context.get_dummy_value() if signature.return_type == numba.void else result

        return function

    return attach


def _place(builder: Any, address: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(address, [start]), _VECTOR.as_pointer())


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _emit_repeated(builder: Any, real: Any, imaginary: Any) -> Any:
    pair = builder.insert_element(builder.insert_element(_VECTOR(None), real, _INDEX(0)), imaginary, _INDEX(1))
    return _shuffle(builder, pair, [0, 1] * WIDTH)


def _emit_multiply_add(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{2 * WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _emit_summed(builder: Any, lanes: Any) -> Any:
    while (half := lanes.type.count // 2) > 1:
        lanes = builder.fadd(*(_shuffle(builder, lanes, [*range(n, n + half)]) for n in (0, half)))
    return cgutils.make_anonymous_struct(builder, [builder.extract_element(lanes, _INDEX(n)) for n in (0, 1)])


@_emitted(_LANES(_SOURCE, numba.intp), lambda builder, *at: builder.load(_place(builder, *at), align=8))
def load(row: Complexes, start: int) -> Lanes:
    return row[start : start + WIDTH].copy()


@_emitted(
    numba.void(_LANES, _ROW, numba.intp),
    lambda builder, lanes, *at: builder.store(lanes, _place(builder, *at), align=8),
)
def store(lanes: Lanes, row: Complexes, start: int) -> None:
    row[start : start + WIDTH] = lanes


@_emitted(_LANES(numba.float64, numba.float64), _emit_repeated)
def repeated(real: float, imaginary: float) -> Lanes:
    return np.full(WIDTH, complex(real, imaginary))


@_emitted(_LANES(_LANES), lambda builder, lanes: _shuffle(builder, lanes, [n ^ 1 for n in range(2 * WIDTH)]))
def swapped(lanes: Lanes) -> Lanes:
    """With real and imaginary parts exchanged."""
    return 1j * lanes.conj()


@_emitted(_LANES(_LANES, _LANES, _LANES), _emit_multiply_add)
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a·b + c for the real parts, and apart from them for the imaginary ones."""
    return (a.view(float) * b.view(float) + c.view(float)).view(complex)


@_emitted(numba.complex128(_LANES), _emit_summed)
def summed(lanes: Lanes) -> complex:
    return complex(lanes.sum())
