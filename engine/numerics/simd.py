"""Sixteen float32 lanes as one value inside a Numba kernel.

The kernels' inner loops are too short for the compiler to vectorise well by itself. LLVM maps
these operations to whatever vector instructions the processor has. Nothing checks bounds: an
array that they touch is C-contiguous, and its rows are `padded`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from foldin.engine.numerics.kernel_cache import KernelCache
from foldin.engine.types import Floats, Ints

LANES = 16
# A table's row is fetched this many ratings early, since a large table is mostly not in the cache.
AHEAD = 8
Function = TypeVar("Function", bound=Callable[..., Any])

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the interpreter's lock.

    It cannot make an array. So it needs no reference counts, which are atomic operations on every
    array of every call, and which threads contend for.
    """
    return _compiled(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A `kernel` that may make arrays. Its inner loops belong in one that may not."""
    # Left unsaid, the option would be that of whichever kernel first calls this one.
    return _compiled(function, _nrt=True)


def _compiled(function: Function, **more: bool) -> Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp"}}
    compiled = numba.njit(**options, **more)(function)
    with suppress(RuntimeError):  # no folder can be written to
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


@kernel
def upcoming(columns: Ints, entry: int) -> int:
    """The column whose row of a table should be prefetched while `entry` is worked on."""
    column: int = columns[min(entry + AHEAD, len(columns) - 1)]
    return column


def padded(width: int) -> int:
    return -(-width // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, dtype=np.float32)
    skip = -spare.ctypes.data % (4 * LANES) // 4
    return spare[skip : skip + size].reshape(shape)


def pad(table: Floats) -> Floats:
    """An aligned float32 copy whose last axis is filled up with zeros."""
    copy = aligned_zeros(*table.shape[:-1], padded(table.shape[-1]))
    copy[..., : table.shape[-1]] = table
    return copy


def as_padded(table: Floats) -> Floats:
    """As `pad`, but a table that needs no change is not copied."""
    fits = table.dtype == np.float32 and table.shape[-1] % LANES == 0
    is_ready = fits and table.flags.carray and table.ctypes.data % (4 * LANES) == 0
    return table if is_ready else pad(table)


class _LanesType(types.Type):  # type: ignore[misc, unused-ignore]
    def __init__(self) -> None:
        super().__init__("float32x16")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc, unused-ignore]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


register_model(_LanesType)(_LanesModel)
_lanes = _LanesType()


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _is_table(kind: Any) -> bool:
    return bool(kind.dtype == types.float32 and kind.layout == "C")


@_operation
def load(_: Any, array: Any, offset: Any) -> Any:
    """The lanes that start at a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, *given), align=4, typ=_VECTOR)

    return (_lanes(array, types.intp), emit) if _is_table(array) else None


@_operation
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=4)
        return context.get_dummy_value()

    return (types.void(array, types.intp, _lanes), emit) if _is_table(array) else None


@_operation
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Start to bring what lies at a flat offset into the cache. It may be out of bounds."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *given), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # For reading, into every level, as data.
        builder.call(function, [address, _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return (types.void(array, types.intp), emit) if array.layout == "C" else None


@_operation
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), given[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))

    return _lanes(types.float32), emit


@_operation
def add(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fadd(*given)

    return _lanes(_lanes, _lanes), emit


@_operation
def multiply(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fmul(*given)

    return _lanes(_lanes, _lanes), emit


@_operation
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)

    return _lanes(_lanes, _lanes, _lanes), emit


@_operation
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        lanes, width = given[0], LANES
        while width := width // 2:
            order = ir.VectorType(_INDEX, LANES)([(lane + width) % LANES for lane in range(LANES)])
            lanes = builder.fadd(lanes, builder.shuffle_vector(lanes, lanes, order))
        return builder.extract_element(lanes, _INDEX(0))

    return types.float32(_lanes), emit


@_operation
def transpose(_: Any, source: Any, origin: Any, target: Any, destination: Any) -> Any:
    """Copy a square of LANES × LANES numbers, transposed. Each place is (offset, row stride)."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def addresses(kind: Any, array: Any, place: Any) -> list[Any]:
            offset, stride = cgutils.unpack_tuple(builder, place)
            steps = (builder.mul(stride, stride.type(row)) for row in range(LANES))
            return [_address(context, builder, kind, array, builder.add(offset, s)) for s in steps]

        rows = [builder.load(at, align=4, typ=_VECTOR) for at in addresses(source, *given[:2])]
        half, mask = LANES // 2, ir.VectorType(_INDEX, LANES)
        zips = [
            mask([first + lane // 2 + lane % 2 * LANES for lane in range(LANES)])
            for first in (0, half)
        ]
        # Interleaving the two halves of the rows log₂(LANES) times transposes them.
        for _ in range(LANES.bit_length() - 1):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [builder.shuffle_vector(*pair, order) for pair in pairs for order in zips]
        for row, at in zip(rows, addresses(target, *given[2:]), strict=True):
            builder.store(row, at, align=4)
        return context.get_dummy_value()

    place = numba.typeof((0, 0))
    tables = _is_table(source) and _is_table(target)
    return (types.void(source, place, target, place), emit) if tables else None
