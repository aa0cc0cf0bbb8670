"""Explicit vector (SIMD) instructions for kernels.

A vector is one value inside a kernel, with sixteen lanes of float32 or eight of float64. LLVM
lowers it to whatever the processor has (AVX-512, AVX2, NEON). Unlike a loop left to the
auto-vectoriser, sums stay in registers and every lane takes the same steps, so a result does not
depend on where in a block it fell. An array's last axis must be contiguous.

The index of a load or store is a tuple with a number for each axis, and none may be negative. A
vector may run on into the next row, and up to `SPARE_VALUES` past the end of an array whose owner
has padded it. With NUMBA_BOUNDSCHECK=1, anything further raises an `IndexError`.

Each instruction is a numba intrinsic. Its first parameter is numba's typing context, which a kernel
does not pass. It returns its signature and a function that emits the LLVM code.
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

from processors.dsp.jit import kernel_helper

LANES, DOUBLE_LANES = 16, 8
SPARE_VALUES = 2 * LANES
"""The number of values by which a vector may overrun the end of a padded array."""

_BYTES = 4 * LANES
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_TYPE = type("Lanes", (types.Type,), {})
_lanes, _doubles = _TYPE("Lanes"), _TYPE("Doubles")
_VECTORS = {_lanes: _VECTOR, _doubles: ir.VectorType(ir.DoubleType(), DOUBLE_LANES)}
register_model(_TYPE)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTORS[kind]))


def aligned(*shape: int) -> NDArray[np.float32]:
    """Allocate an uninitialised float32 array that begins on a cache line.

    A vector that straddles two cache lines loads half as fast.
    """
    size = math.prod(shape)
    memory = np.empty(size + LANES, np.float32)
    start = -(memory.__array_interface__["data"][0] // memory.itemsize) % LANES
    return memory[start : start + size].reshape(shape)


def whole_lanes(count: int) -> int:
    """Round a count up to a multiple of `LANES`, so that it fills whole vectors."""
    return -(-count // LANES) * LANES


def _intrinsic(typer: Callable[..., Any]) -> Any:
    """Apply numba's `intrinsic` decorator, with a type that mypy accepts."""
    return intrinsic(typer)


def _vector_type(array: Any) -> Any:
    """Return the numba type of the vectors that are loaded from an array of this type."""
    return _doubles if array.dtype == types.float64 else _lanes


def _index_type(array: Any) -> Any:
    """Return the numba type of an index into this array. Any tuple of integers converts to it."""
    return types.UniTuple(types.intp, array.ndim)


def _address(context: Any, builder: Any, argument_types: Any, arguments: Any) -> Any:
    """Emit a pointer to the vector at `array[index]`, which are the first two `arguments`."""
    array_type = argument_types[0]
    array = create_struct_proxy(array_type)(context, builder, value=arguments[0])
    index = [builder.extract_value(arguments[1], axis) for axis in range(array_type.ndim)]
    if array_type.layout == "C":
        offset = index[0]
        for axis in range(1, array_type.ndim):
            offset = builder.mul(offset, builder.extract_value(array.shape, axis), flags=["nsw"])
            offset = builder.add(offset, index[axis], flags=["nsw"])
        first = builder.gep(array.data, [offset], inbounds=True)
    else:
        first = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        for axis, position in enumerate(index):
            stride = builder.extract_value(array.strides, axis)
            first = builder.gep(first, [builder.mul(position, stride)])
    return builder.bitcast(first, _VECTORS[_vector_type(array_type)].as_pointer())


def _pair(builder: Any, values: list[Any]) -> Any:
    """Emit a tuple of two float32 vectors."""
    pair = ir.ArrayType(_VECTOR, 2)(ir.Undefined)
    return builder.insert_value(builder.insert_value(pair, values[0], 0), values[1], 1)


def _declare(builder: Any, name: str, kind: Any) -> Any:
    """Declare one of LLVM's built-in functions in the module being compiled, unless it is there."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Emit a vector of the lanes listed in `order`, numbered through `first` and then `second`."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, mask)


def _call_elementwise(builder: Any, name: str, arguments: Any) -> Any:
    """Emit a call to an LLVM function that works lane by lane, such as `sqrt`."""
    vector = arguments[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(arguments))
    return builder.call(_declare(builder, name, kind), arguments)


@_intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    """Load the vector that begins at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, arguments), align=4)

    return _vector_type(array)(array, _index_type(array)), emit


@_intrinsic
def _load_flat(_: Any, array: Any, offset: Any) -> Any:
    """Load the vector that begins `offset` values after the array's first value."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = create_struct_proxy(array)(context, builder, value=arguments[0]).data
        first = builder.gep(data, [arguments[1]], inbounds=True)
        return builder.load(
            builder.bitcast(first, _VECTORS[_vector_type(array)].as_pointer()), align=4
        )

    return _vector_type(array)(array, types.intp), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the processor's cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        place = builder.bitcast(_address(context, builder, signature.args, arguments), byte)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = _declare(builder, "llvm.prefetch.p0", kind)
        builder.call(function, [place, number(0), number(2), number(1)])

    return types.void(array, _index_type(array)), emit


@_intrinsic
def _load_or_splat(_: Any, array: Any, index: Any, advances: Any) -> Any:
    """Load the vector at `array[index]`; if `advances` is 0, put that one value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature.args, arguments), align=4)
        first = _shuffle(builder, lanes, lanes, [0] * LANES)
        is_advancing = builder.icmp_signed("!=", arguments[2], arguments[2].type(0))
        return builder.select(is_advancing, lanes, first)

    return _lanes(array, _index_type(array), types.intp), emit


@_intrinsic
def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector, beginning at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature.args, arguments), align=4)

    return types.void(array, _index_type(array), value), emit


@_intrinsic
def _store_complex(_: Any, array: Any, index: Any, real: Any, imaginary: Any) -> Any:
    """Store vectors of real and imaginary parts as sixteen complex64 values at `array[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args, arguments)
        for half in range(2):
            order = [half * LANES // 2 + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            target = builder.gep(address, [ir.IntType(32)(half)])
            builder.store(_shuffle(builder, arguments[2], arguments[3], order), target, align=4)

    return types.void(array, _index_type(array), real, imaginary), emit


@_intrinsic
def _store_transposed(_: Any, array: Any, index: Any, stride: Any, square: Any, start: Any) -> Any:
    """Store the transpose of a square matrix whose rows are successive vectors.

    The matrix begins at `square[start]`. Its first column is stored at `array[index]`, and each
    further column `stride` values later.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, number = _VECTORS[_vector_type(array)], ir.IntType(64)
        source = _address(context, builder, signature.args[3:], arguments[3:])
        count = vector.count
        rows = [builder.load(builder.gep(source, [number(n)]), align=4) for n in range(count)]
        for _ in range(count.bit_length() - 1):
            rows = [
                _shuffle(builder, rows[n], rows[n + 1], list(range(parity, 2 * count, 2)))
                for parity in range(2)
                for n in range(0, count, 2)
            ]
        first = _address(context, builder, signature.args, arguments)
        values = builder.bitcast(first, vector.element.as_pointer())
        for n, row in enumerate(rows):
            target = builder.gep(values, [builder.mul(arguments[2], number(n))])
            builder.store(row, builder.bitcast(target, vector.as_pointer()), align=4)

    return types.void(array, _index_type(array), types.int64, square, _index_type(square)), emit


@_intrinsic
def unzip(_: Any, first: Any, second: Any) -> Any:
    """Deinterleave two vectors laid end to end, into one of the even lanes and one of the odd."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = (list(range(parity, 2 * LANES, 2)) for parity in range(2))
        halves = [_shuffle(builder, arguments[0], arguments[1], lanes) for lanes in order]
        return _pair(builder, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_intrinsic
def zip_complex(_: Any, first: Any, second: Any) -> Any:
    """Interleave two vectors of eight complex numbers each, giving two new vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = arguments
        order = [lane // 4 * 2 + lane % 2 + lane // 2 % 2 * LANES for lane in range(2 * LANES)]
        halves = [_shuffle(builder, a, b, order[at : at + LANES]) for at in (0, LANES)]
        return _pair(builder, halves)

    return types.UniTuple(_lanes, 2)(first, second), emit


@_intrinsic
def swap_parts(_: Any, a: Any) -> Any:
    """Swap the real and imaginary parts of each of the eight complex numbers in a vector."""
    order = [lane ^ 1 for lane in range(LANES)]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[0], order)

    return _lanes(a), emit


@_intrinsic
def splat(_: Any, number: Any) -> Any:
    """Make a float32 vector with the same number in every lane."""
    return _lanes(types.float32), _emit_splat


@_intrinsic
def splat_for(_: Any, array: Any, number: Any) -> Any:
    """Make a vector with the same number in every lane, in the precision of `array`."""
    scalar = types.float64 if array.dtype == types.float64 else types.float32
    return _vector_type(array)(array, scalar), _emit_splat


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _VECTORS[signature.return_type]
    first = builder.insert_element(vector(None), arguments[-1], ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


@_intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """Return the number of lanes in a vector from this array: 16 for float32, 8 for float64."""
    count = ir.IntType(64)(_VECTORS[_vector_type(array)].count)
    return types.int64(array), lambda *_: count


@_intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Compute a * b + c in each lane, as a fused multiply-add where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call_elementwise(builder, "fmuladd", arguments)

    return a(a, b, c), emit


@_intrinsic
def sqrt(_: Any, a: Any) -> Any:
    """Compute the square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call_elementwise(builder, "sqrt", arguments)

    return _lanes(a), emit


@_intrinsic
def clamp(_: Any, value: Any, low: Any, high: Any) -> Any:
    """Limit each lane to the range from `low` to `high`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, low, high = arguments
        value = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", value, high), value, high)

    return _lanes(value, low, high), emit


@_intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Select `then` in each lane where a < b, and `otherwise` in the other lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _lanes(a, b, then, otherwise), emit


@_intrinsic
def bits_less(_: Any, a: Any, b: Any) -> Any:
    """Compare two vectors, and return an integer with bit i set if a < b in lane i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), emit


@_intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Return the position of an integer's lowest set bit. The integer must not be zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return bits(bits), emit


def _reduce(builder: Any, lanes: Any, join: Callable[[Any, Any], Any]) -> Any:
    """Emit code that combines a vector's lanes into one number, pair by pair, with `join`."""
    width = LANES // 2
    while width:
        lanes = join(lanes, _shuffle(builder, lanes, lanes, [n ^ width for n in range(LANES)]))
        width //= 2
    return builder.extract_element(lanes, ir.IntType(32)(0))


@_intrinsic
def total(_: Any, a: Any) -> Any:
    """Sum the lanes of a float32 vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _reduce(builder, arguments[0], builder.fadd)

    return types.float32(a), emit


@_intrinsic
def greatest(_: Any, a: Any) -> Any:
    """Return the maximum of the lanes of a float32 vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def greater(first: Any, second: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", first, second), first, second)

        return _reduce(builder, arguments[0], greater)

    return types.float32(a), emit


def _define_operator(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make a Python operator work lane by lane on two vectors, through an LLVM instruction."""

    def result_type(a: Any, b: Any) -> Any:
        return a if a == b and a in _VECTORS else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)

    type_callable(symbol)(lambda _: result_type)
    lower_builtin(symbol, _TYPE, _TYPE)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@kernel_helper
def _check_bytes(array: Any, first: int, count: int) -> None:
    """Raise `IndexError` unless `count` bytes from byte `first` lie in the array or its padding."""
    low, high = 0, array.itemsize * (1 + SPARE_VALUES)
    for axis in range(array.ndim):
        reach = (array.shape[axis] - 1) * array.strides[axis]
        low, high = low + min(reach, 0), high + max(reach, 0)
    if first < low or first + count > high:
        raise IndexError("lanes are out of bounds")


@kernel_helper
def _check_index(array: Any, index: Any, count: int) -> None:
    """Raise `IndexError` unless `count` bytes from `array[index]` lie in the padded array."""
    first = 0
    for axis in range(array.ndim):
        if index[axis] < 0:
            raise IndexError("lanes have a negative index")
        first += index[axis] * array.strides[axis]
    _check_bytes(array, first, count)


@kernel_helper
def _checked_load(array: Any, index: Any) -> Any:
    _check_index(array, index, _BYTES)
    return _load(array, index)


@kernel_helper
def _checked_load_flat(array: Any, offset: int) -> Any:
    _check_bytes(array, offset * array.itemsize, _BYTES)
    return _load_flat(array, offset)


@kernel_helper
def _checked_load_or_splat(array: Any, index: Any, advances: int) -> Any:
    _check_index(array, index, _BYTES)
    return _load_or_splat(array, index, advances)


@kernel_helper
def _checked_store(array: Any, index: Any, value: Any) -> None:
    _check_index(array, index, _BYTES)
    _store(array, index, value)


@kernel_helper
def _checked_store_complex(array: Any, index: Any, real: Any, imaginary: Any) -> None:
    _check_index(array, index, 2 * _BYTES)
    _store_complex(array, index, real, imaginary)


@kernel_helper
def _checked_store_transposed(array: Any, index: Any, stride: int, square: Any, start: Any) -> None:
    rows = lanes_of(array)
    _check_index(square, start, rows * _BYTES)
    _check_index(array, index, (rows - 1) * stride * array.itemsize + _BYTES)
    _store_transposed(array, index, stride, square, start)


_CHECKING = bool(numba.config.BOUNDSCHECK)
load = _checked_load if _CHECKING else _load
load_flat = _checked_load_flat if _CHECKING else _load_flat
load_or_splat = _checked_load_or_splat if _CHECKING else _load_or_splat
store = _checked_store if _CHECKING else _store
store_complex = _checked_store_complex if _CHECKING else _store_complex
store_transposed = _checked_store_transposed if _CHECKING else _store_transposed
