"""Four complex numbers that a kernel works on at once, in the processor's vector registers.

LLVM does not vectorise sums of complex products by itself, and they are most of a frame's arithmetic. Each
function here is a few instructions in a kernel. Its Python body says what they do, and serves when nothing is
compiled. A loop takes the odd entries first, so that the tails of one row share their lanes.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, NamedTuple, TypeVar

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


_LANES, _ROW = _LanesType("lanes"), numba.types.Array(numba.complex128, 1, "A")
_SOURCE = _ROW.copy(readonly=True)


class _Row(NamedTuple):
    array: Any
    is_contiguous: bool

    def place(self, builder: Any, index: Any, kind: Any) -> Any:
        stride = index.type(16) if self.is_contiguous else builder.extract_value(self.array.strides, 0)
        start = builder.bitcast(self.array.data, cgutils.voidptr_t)
        return builder.bitcast(builder.gep(start, [builder.mul(index, stride)]), kind.as_pointer())

    def parts(self, builder: Any, start: Any) -> Iterator[tuple[Any, Any]]:
        """The lanes' real numbers one by one: each one's index among them, and its address."""
        for n in range(2 * WIDTH):
            entry = self.place(builder, builder.add(start, start.type(n // 2)), _VECTOR.element)
            yield _INDEX(n), builder.gep(entry, [_INDEX(n % 2)])


def _emitted(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """In a kernel, the function is what `emit(builder, *arguments)` writes."""

    def attach(function: Function) -> Function:
        @extending.type_callable(function)
        def typing(context: Any) -> Any:
            def typer(*given: Any) -> Any:
                if not all(map(context.can_convert, given, signature.args)):
                    return None
                pairs = zip(given, signature.args, strict=True)
                return signature.return_type(*(own if _is_row(own) else kind for own, kind in pairs))

            return wraps(function)(typer)

        @extending.lower_builtin(
            function, *(type(kind) if _is_row(kind) else kind for kind in signature.args)
        )
        def lowering(context: Any, builder: Any, called: Any, values: Any) -> Any:
            values = [
                _Row(context.make_array(kind)(context, builder, value), kind.is_c_contig)
                if _is_row(kind)
                else value
                for kind, value in zip(called.args, values, strict=True)
            ]
            result = emit(builder, *values)
            return context.get_dummy_value() if signature.return_type == numba.void else result

        return function

    return attach


def _is_row(kind: Any) -> bool:
    return isinstance(kind, numba.types.Array)


def _emit_load(builder: Any, row: _Row, start: Any) -> Any:
    if row.is_contiguous:
        return builder.load(row.place(builder, start, _VECTOR), align=8)
    lanes = _VECTOR(None)
    for index, address in row.parts(builder, start):
        lanes = builder.insert_element(lanes, builder.load(address), index)
    return lanes


def _emit_store(builder: Any, lanes: Any, row: _Row, start: Any) -> None:
    if row.is_contiguous:
        builder.store(lanes, row.place(builder, start, _VECTOR), align=8)
    else:
        for index, address in row.parts(builder, start):
            builder.store(builder.extract_element(lanes, index), address)


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _emit_repeated(builder: Any, real: Any, imaginary: Any) -> Any:
    pair = builder.insert_element(
        builder.insert_element(_VECTOR(None), real, _INDEX(0)), imaginary, _INDEX(1)
    )
    return _shuffle(builder, pair, [0, 1] * WIDTH)


def _emit_multiply_add(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    name = f"llvm.fmuladd.v{2 * WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _emit_summed(builder: Any, lanes: Any) -> Any:
    while (half := lanes.type.count // 2) > 1:
        lanes = builder.fadd(*(_shuffle(builder, lanes, [*range(n, n + half)]) for n in (0, half)))
    return cgutils.make_anonymous_struct(builder, [builder.extract_element(lanes, _INDEX(n)) for n in (0, 1)])


@_emitted(_LANES(_SOURCE, numba.intp), _emit_load)
def load(row: Complexes, start: int) -> Lanes:
    return row[start : start + WIDTH].copy()


@_emitted(numba.void(_LANES, _ROW, numba.intp), _emit_store)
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
