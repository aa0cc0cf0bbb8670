"""Sixteen float32 lanes as one value inside a kernel.

LLVM lowers them to whatever the processor has (AVX-512, AVX2, NEON). Unlike a loop left to the
auto-vectoriser, sums stay in registers and every lane takes the same steps, so a result does not
depend on where in a block it fell. Nothing here checks bounds, and an array's last axis must be
contiguous. numba's disk cache does not see edits to this file: delete `__pycache__` after one.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

LANES = 16

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_TYPE = type("Lanes", (types.Type,), {})
_lanes = _TYPE("Lanes")
register_model(_TYPE)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned(*shape: int) -> NDArray[np.float32]:
    """An empty array that begins on a cache line: lanes that straddle two load half as fast."""
    size = math.prod(shape)
    spare = np.empty(size + LANES, np.float32)
    start = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[start : start + size].reshape(shape)


def _primitive(typer: Callable[..., Any]) -> Any:
    return intrinsic(typer)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    item = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(item, _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), picks)
    return builder.shuffle_vector(first, second, mask)


def _call(builder: Any, name: str, arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, arguments)


@_primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that begin at `array[index]`; the index is a tuple."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _lanes(array, index), emit


@_primitive
def fetch(_: Any, array: Any, index: Any, runs: Any) -> Any:
    """As `load` if `runs` is not zero; else `array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature, arguments), align=4)
        first = _shuffle(builder, lanes, lanes, [0] * LANES)
        return builder.select(cgutils.is_not_null(builder, arguments[2]), lanes, first)

    return _lanes(array, index, runs), emit


@_primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, index, value), emit


@_primitive
def store_complex(_: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """Write sixteen complex64 values from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        for half in range(2):
            picks = [half * LANES // 2 + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            target = builder.gep(address, [ir.IntType(32)(half)])
            builder.store(_shuffle(builder, arguments[2], arguments[3], picks), target, align=4)

    return types.void(array, index, real, imaginary), emit


@_primitive
def unzip(_: Any, first: Any, second: Any) -> Any:
    """The even and the odd lanes of two values laid end to end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picks = (list(range(parity, 2 * LANES, 2)) for parity in range(2))
        halves = [_shuffle(builder, arguments[0], arguments[1], lanes) for lanes in picks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_primitive
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[0], signature.args[0], types.float32)
        first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _lanes(number), emit


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _lanes(a, b, c), lambda _, builder, __, arguments: _call(builder, "fmuladd", arguments)


@_primitive
def sqrt(_: Any, a: Any) -> Any:
    """Each lane's square root."""
    return _lanes(a), lambda _, builder, __, arguments: _call(builder, "sqrt", arguments)


@_primitive
def clamp(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Each lane, kept from `low` to `high`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, low, high = arguments
        value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", value, high), value, high)

    return _lanes(value, low, high), emit


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @_primitive
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _lanes(a, b), lambda _, builder, __, pair: getattr(builder, instruction)(*pair)

    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
