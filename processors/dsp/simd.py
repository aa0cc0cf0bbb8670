"""Sixteen float32 lanes, or eight of float64, as one value inside a kernel.

LLVM lowers them to whatever the processor has (AVX-512, AVX2, NEON). Unlike a loop left to the
auto-vectoriser, sums stay in registers and every lane takes the same steps, so a result does not
depend on where in a block it fell. Nothing here checks bounds, and an array's last axis must be
contiguous.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from processors.dsp.compiler import address, places

LANES, DOUBLES = 16, 8

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_TYPE = type("Lanes", (types.Type,), {})
_lanes, _doubles = _TYPE("Lanes"), _TYPE("Doubles")
_VECTORS = {_lanes: _VECTOR, _doubles: ir.VectorType(ir.DoubleType(), DOUBLES)}
register_model(_TYPE)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTORS[kind]))


def aligned(*shape: int) -> NDArray[np.float32]:
    """An empty array that begins on a cache line: lanes that straddle two load half as fast."""
    size = math.prod(shape)
    spare = np.empty(size + LANES, np.float32)
    start = -(spare.__array_interface__["data"][0] // spare.itemsize) % LANES
    return spare[start : start + size].reshape(shape)


def whole_lanes(count: int) -> int:
    """The count, rounded up to a multiple of `LANES`."""
    return -(-count // LANES) * LANES


def _primitive(typer: Callable[..., Any]) -> Any:
    return intrinsic(typer)


def _kind(array: Any) -> Any:
    return _doubles if array.dtype == types.float64 else _lanes


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    array_type, index_type = kinds[:2]
    index = places(context, builder, index_type, arguments[1])
    pointer = _VECTORS[_kind(array_type)].as_pointer()
    if isinstance(index_type, types.Integer):
        data = context.data_model_manager[array_type].get(builder, arguments[0], "data")
        return builder.gep(builder.bitcast(data, pointer), index, inbounds=True)
    return builder.bitcast(address(context, builder, array_type, arguments[0], index), pointer)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _call(builder: Any, name: str, arguments: Any) -> Any:
    vector = arguments[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, arguments)


@_primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that begin at `array[index]`, for a tuple. A plain integer counts whole sets."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=4)

    return _kind(array)(array, index), emit


@_primitive
def load_flat(_: Any, array: Any, offset: Any) -> Any:
    """The lanes that begin so many values after the array's first."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.data_model_manager[array].get(builder, arguments[0], "data")
        first = builder.gep(data, [arguments[1]], inbounds=True)
        return builder.load(builder.bitcast(first, _VECTORS[_kind(array)].as_pointer()), align=4)

    return _kind(array)(array, types.intp), emit


@_primitive
def foresee(_: Any, array: Any, index: Any) -> Any:
    """Begin to bring `array[index]` into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        place = builder.bitcast(_address(context, builder, signature.args, arguments), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, number(0), number(2), number(1)])

    return types.void(array, index), emit


@_primitive
def fetch(_: Any, array: Any, index: Any, runs: Any) -> Any:
    """As `load` if `runs` is not zero; else `array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature.args, arguments), align=4)
        first = _shuffle(builder, lanes, lanes, [0] * LANES)
        return builder.select(cgutils.is_not_null(builder, arguments[2]), lanes, first)

    return _lanes(array, index, runs), emit


@_primitive
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=4)

    return types.void(array, index, value), emit


@_primitive
def store_complex(_: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """Write sixteen complex64 values from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args, arguments)
        for half in range(2):
            picks = [half * LANES // 2 + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            target = builder.gep(address, [ir.IntType(32)(half)])
            builder.store(_shuffle(builder, arguments[2], arguments[3], picks), target, align=4)

    return types.void(array, index, real, imaginary), emit


@_primitive
def store_transposed(_: Any, array: Any, index: Any, apart: Any, square: Any, start: Any) -> Any:
    """Write the columns of the square at `square[start]` from `array[index]` on, so far apart."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, number = _VECTORS[_kind(array)], ir.IntType(64)
        source = _address(context, builder, signature.args[3:], arguments[3:])
        count = vector.count
        lines = [builder.load(builder.gep(source, [number(n)]), align=4) for n in range(count)]
        for _ in range(count.bit_length() - 1):
            lines = [
                _shuffle(builder, lines[n], lines[n + 1], list(range(parity, 2 * count, 2)))
                for parity in range(2)
                for n in range(0, count, 2)
            ]
        first = _address(context, builder, signature.args, arguments)
        values = builder.bitcast(first, vector.element.as_pointer())
        for n, line in enumerate(lines):
            target = builder.gep(values, [builder.mul(arguments[2], number(n))])
            builder.store(line, builder.bitcast(target, vector.as_pointer()), align=4)

    return types.void(array, index, types.int64, square, start), emit


@_primitive
def unzip(_: Any, first: Any, second: Any) -> Any:
    """The even and the odd lanes of two values laid end to end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picks = (list(range(parity, 2 * LANES, 2)) for parity in range(2))
        halves = [_shuffle(builder, arguments[0], arguments[1], lanes) for lanes in picks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_primitive
def zip_complex(_: Any, first: Any, second: Any) -> Any:
    """Eight complex numbers of each, taken in turns, as two values."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        picks = [lane // 4 * 2 + lane % 2 + lane // 2 % 2 * LANES for lane in range(2 * LANES)]
        halves = [_shuffle(builder, a, b, picks[at : at + LANES]) for at in (0, LANES)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_primitive
def swap_parts(_: Any, a: Any) -> Any:
    """Eight complex numbers, each with its real and imaginary parts changed over."""
    picks = [lane ^ 1 for lane in range(LANES)]
    return _lanes(a), lambda _, builder, __, one: _shuffle(builder, one[0], one[0], picks)


@_primitive
def splat(_: Any, number: Any) -> Any:
    """One number in every lane of float32."""
    return _lanes(number), _emit_splat


@_primitive
def splat_for(_: Any, array: Any, number: Any) -> Any:
    """One number in every lane of the type that this array loads."""
    return _kind(array)(array, number), _emit_splat


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _VECTORS[signature.return_type]
    scalar = types.float32 if vector == _VECTOR else types.float64
    value = context.cast(builder, arguments[-1], signature.args[-1], scalar)
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


@_primitive
def lanes_of(_: Any, array: Any) -> Any:
    """How many lanes this array loads."""
    count = ir.IntType(64)(_VECTORS[_kind(array)].count)
    return types.int64(array), lambda *_: count


@_primitive
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return a(a, b, c), lambda _, builder, __, arguments: _call(builder, "fmuladd", arguments)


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


@_primitive
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, and else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(a, b, then, otherwise), emit


@_primitive
def bits_less(_: Any, a: Any, b: Any) -> Any:
    """A whole number with a bit for each lane in which a < b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), emit


@_primitive
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return bits(bits), lambda _, builder, __, one: builder.cttz(one[0], ir.IntType(1)(1))


def _fold(builder: Any, lanes: Any, join: Callable[[Any, Any], Any]) -> Any:
    width = LANES
    while width := width // 2:
        lanes = join(lanes, _shuffle(builder, lanes, lanes, [n ^ width for n in range(LANES)]))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_primitive
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return types.float32(a), lambda _, builder, __, one: _fold(builder, one[0], builder.fadd)


@_primitive
def greatest(_: Any, a: Any) -> Any:
    """The greatest of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def greater(first: Any, second: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", first, second), first, second)

        return _fold(builder, arguments[0], greater)

    return types.float32(a), emit


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda a, b: a if a == b and a in _VECTORS else None)
    lower_builtin(symbol, _TYPE, _TYPE)(
        lambda _, builder, __, pair: getattr(builder, instruction)(*pair)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
