"""Sixteen float32 lanes, or eight of float64, as one value inside a kernel.

LLVM lowers them to whatever the processor has (AVX-512, AVX2, NEON). Unlike a loop left to the
auto-vectoriser, sums stay in registers and every lane takes the same steps, so a result does not
depend on where in a block it fell. An array's last axis must be contiguous.

The index of a load or store is a tuple with a number for each axis, and none may be negative.
Lanes may run on into the next row, and up to `SPARE_VALUES` past the end of an array whose owner
has left room for them. With NUMBA_BOUNDSCHECK=1, anything further raises an `IndexError`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import create_struct_proxy
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from processors.dsp.jit import inner

LANES, DOUBLES = 16, 8
SPARE_VALUES = 2 * LANES

_BYTES = 4 * LANES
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


def _intrinsic(typer: Callable[..., Any]) -> Any:
    """numba's `intrinsic`, with a type that mypy accepts."""
    return intrinsic(typer)


def _kind(array: Any) -> Any:
    return _doubles if array.dtype == types.float64 else _lanes


def _index(array: Any) -> Any:
    """The type of an index into this array. numba converts any tuple of integers to it."""
    return types.UniTuple(types.intp, array.ndim)


def _address(context: Any, builder: Any, kinds: Any, arguments: Any) -> Any:
    """Point to the lanes at `array[index]`, where those are the first two arguments."""
    kind = kinds[0]
    array = create_struct_proxy(kind)(context, builder, value=arguments[0])
    index = [builder.extract_value(arguments[1], axis) for axis in range(kind.ndim)]
    if kind.layout == "C":
        offset = index[0]
        for axis in range(1, kind.ndim):
            offset = builder.mul(offset, builder.extract_value(array.shape, axis), flags=["nsw"])
            offset = builder.add(offset, index[axis], flags=["nsw"])
        first = builder.gep(array.data, [offset], inbounds=True)
    else:
        first = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        for axis, place in enumerate(index):
            stride = builder.extract_value(array.strides, axis)
            first = builder.gep(first, [builder.mul(place, stride)])
    return builder.bitcast(first, _VECTORS[_kind(kind)].as_pointer())


def _pair(builder: Any, values: list[Any]) -> Any:
    """Make a tuple of two sets of lanes."""
    pair = ir.ArrayType(_VECTOR, 2)(ir.Undefined)
    return builder.insert_value(builder.insert_value(pair, values[0], 0), values[1], 1)


def _declare(builder: Any, name: str, kind: Any) -> Any:
    """Get one of LLVM's own functions."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), picks)
    return builder.shuffle_vector(first, second, mask)


def _call(builder: Any, name: str, arguments: Any) -> Any:
    vector = arguments[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(arguments))
    return builder.call(_declare(builder, name, kind), arguments)


@_intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that begin at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=4)

    return _kind(array)(array, _index(array)), emit


@_intrinsic
def _load_flat(_: Any, array: Any, offset: Any) -> Any:
    """The lanes that begin so many values after the array's first."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = create_struct_proxy(array)(context, builder, value=arguments[0]).data
        first = builder.gep(data, [arguments[1]], inbounds=True)
        return builder.load(builder.bitcast(first, _VECTORS[_kind(array)].as_pointer()), align=4)

    return _kind(array)(array, types.intp), emit


@_intrinsic
def foresee(_: Any, array: Any, index: Any) -> Any:
    """Begin to bring `array[index]` into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        place = builder.bitcast(_address(context, builder, signature.args, arguments), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = _declare(builder, "llvm.prefetch.p0", kind)
        builder.call(function, [place, number(0), number(2), number(1)])

    return types.void(array, _index(array)), emit


@_intrinsic
def _fetch(_: Any, array: Any, index: Any, runs: Any) -> Any:
    """As `load` if `runs` is not zero; else `array[index]` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature.args, arguments), align=4)
        first = _shuffle(builder, lanes, lanes, [0] * LANES)
        is_run = builder.icmp_signed("!=", arguments[2], arguments[2].type(0))
        return builder.select(is_run, lanes, first)

    return _lanes(array, _index(array), types.intp), emit


@_intrinsic
def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write lanes from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=4)

    return types.void(array, _index(array), value), emit


@_intrinsic
def _store_complex(_: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """Write sixteen complex64 values from `array[index]` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args, arguments)
        for half in range(2):
            picks = [half * LANES // 2 + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            target = builder.gep(address, [ir.IntType(32)(half)])
            builder.store(_shuffle(builder, arguments[2], arguments[3], picks), target, align=4)

    return types.void(array, _index(array), real, imaginary), emit


@_intrinsic
def _store_transposed(_: Any, array: Any, index: Any, apart: Any, square: Any, start: Any) -> Any:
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

    return types.void(array, _index(array), types.int64, square, _index(square)), emit


@_intrinsic
def unzip(_: Any, first: Any, second: Any) -> Any:
    """The even and the odd lanes of two values laid end to end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picks = (list(range(parity, 2 * LANES, 2)) for parity in range(2))
        halves = [_shuffle(builder, arguments[0], arguments[1], lanes) for lanes in picks]
        return _pair(builder, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_intrinsic
def zip_complex(_: Any, first: Any, second: Any) -> Any:
    """Eight complex numbers of each, taken in turns, as two values."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        picks = [lane // 4 * 2 + lane % 2 + lane // 2 % 2 * LANES for lane in range(2 * LANES)]
        halves = [_shuffle(builder, a, b, picks[at : at + LANES]) for at in (0, LANES)]
        return _pair(builder, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_intrinsic
def swap_parts(_: Any, a: Any) -> Any:
    """Eight complex numbers, each with its real and imaginary parts changed over."""
    picks = [lane ^ 1 for lane in range(LANES)]
    return _lanes(a), lambda _, builder, __, one: _shuffle(builder, one[0], one[0], picks)


@_intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane of float32."""
    return _lanes(types.float32), _emit_splat


@_intrinsic
def splat_for(_: Any, array: Any, number: Any) -> Any:
    """One number in every lane of the type that this array loads."""
    scalar = types.float64 if array.dtype == types.float64 else types.float32
    return _kind(array)(array, scalar), _emit_splat


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _VECTORS[signature.return_type]
    first = builder.insert_element(vector(None), arguments[-1], ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


@_intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """How many lanes this array loads."""
    count = ir.IntType(64)(_VECTORS[_kind(array)].count)
    return types.int64(array), lambda *_: count


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return a(a, b, c), lambda _, builder, __, arguments: _call(builder, "fmuladd", arguments)


@_intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """Each lane's square root."""
    return _lanes(a), lambda _, builder, __, arguments: _call(builder, "sqrt", arguments)


@_intrinsic
def clamp(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Each lane, kept from `low` to `high`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, low, high = arguments
        value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", value, high), value, high)

    return _lanes(value, low, high), emit


@_intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, and else `otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(a, b, then, otherwise), emit


@_intrinsic
def bits_less(_: Any, a: Any, b: Any) -> Any:
    """A whole number with a bit for each lane in which a < b."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), emit


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return bits(bits), lambda _, builder, __, one: builder.cttz(one[0], ir.IntType(1)(1))


def _fold(builder: Any, lanes: Any, join: Callable[[Any, Any], Any]) -> Any:
    width = LANES
    while width := width // 2:
        lanes = join(lanes, _shuffle(builder, lanes, lanes, [n ^ width for n in range(LANES)]))
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return types.float32(a), lambda _, builder, __, one: _fold(builder, one[0], builder.fadd)


@_intrinsic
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


@inner
def _check_bytes(array: Any, first: int, count: int) -> None:
    """Raise unless `count` bytes from byte `first` on lie in the array, or in its spare values."""
    low, high = 0, array.itemsize * (1 + SPARE_VALUES)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        low, high = low + min(reach, 0), high + max(reach, 0)
    if first < low or first + count > high:
        raise IndexError("lanes are out of bounds")


@inner
def _check(array: Any, index: Any, count: int) -> None:
    """Raise unless `count` bytes from `array[index]` on may be read and written."""
    first = 0
    for axis in range(array.ndim):
        if index[axis] < 0:
            raise IndexError("lanes have a negative index")
        first += index[axis] * array.strides[axis]
    _check_bytes(array, first, count)


@inner
def _checked_load(array: Any, index: Any) -> Any:
    _check(array, index, _BYTES)
    return _load(array, index)


@inner
def _checked_load_flat(array: Any, offset: int) -> Any:
    _check_bytes(array, offset * array.itemsize, _BYTES)
    return _load_flat(array, offset)


@inner
def _checked_fetch(array: Any, index: Any, runs: int) -> Any:
    _check(array, index, _BYTES)
    return _fetch(array, index, runs)


@inner
def _checked_store(array: Any, index: Any, value: Any) -> None:
    _check(array, index, _BYTES)
    _store(array, index, value)


@inner
def _checked_store_complex(array: Any, index: Any, real: Any, imaginary: Any) -> None:
    _check(array, index, 2 * _BYTES)
    _store_complex(array, index, real, imaginary)


@inner
def _checked_store_transposed(array: Any, index: Any, apart: int, square: Any, start: Any) -> None:
    lines = lanes_of(array)
    _check(square, start, lines * _BYTES)
    _check(array, index, (lines - 1) * apart * array.itemsize + _BYTES)
    _store_transposed(array, index, apart, square, start)


_CHECKING = bool(numba.config.BOUNDSCHECK)
load = _checked_load if _CHECKING else _load
load_flat = _checked_load_flat if _CHECKING else _load_flat
fetch = _checked_fetch if _CHECKING else _fetch
store = _checked_store if _CHECKING else _store
store_complex = _checked_store_complex if _CHECKING else _store_complex
store_transposed = _checked_store_transposed if _CHECKING else _store_transposed
