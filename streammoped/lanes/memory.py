"""SIMD loads and stores by array index. Indices are not bounds-checked.

``load``, ``store``, ``gather`` and ``scatter`` treat a C-contiguous array as a table whose columns are its last axis.
They do not touch memory past the end of a row or column, so the number of channels need not be a multiple of LANES.
``get`` and ``put`` index a buffer of whole vectors.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .vector import LANES, VectorType, call, first_lanes, intrinsic

#: The type annotation for a buffer of vectors: the result of ``stack``, or an array shaped (vectors, LANES).
Room: TypeAlias = Any

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_DOUBLES = ir.VectorType(_F64, LANES)
_vector, _int = VectorType(LANES), types.int64


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


def masked_load(builder: Any, pointer: Any, mask: Any) -> Any:
    """Emit a load of only the lanes in ``mask``. The other lanes are zero."""
    doubles = ir.VectorType(_F64, mask.type.count)
    return call(builder, f"llvm.masked.load.v{doubles.count}f64.p0", doubles, pointer, _I32(8), mask, doubles(None))


def _cell_address(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> tuple[Any, Any]:
    """Emit the address of one cell, and return it with the table's shape."""
    array = context.make_array(kind)(context, builder, table)
    shape = cgutils.unpack_tuple(builder, array.shape)
    return builder.gep(array.data, [builder.add(builder.mul(row, shape[-1]), column)]), shape


def _row_access(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """Emit a vector's address in a row, whether the whole vector fits in the row, and a mask of the lanes that fit."""
    address, shape = _cell_address(context, builder, signature.args[0], *args[:3])
    count = builder.sub(shape[-1], args[2])
    whole = builder.icmp_signed(">=", count, _I64(LANES))
    return builder.bitcast(address, _DOUBLES.as_pointer()), whole, first_lanes(builder, count, LANES)


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """Return the LANES values of ``row`` that start at ``column``. Lanes past the end of the row are zero."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, whole, mask = _row_access(context, builder, signature, args)
        result = cgutils.alloca_once(builder, _DOUBLES)
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(builder.load(address, align=8), result)
            with masked:
                builder.store(masked_load(builder, address, mask), result)
        return builder.load(result)

    return (_vector(table, _int, _int), lower) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """Write a vector into ``row``, starting at ``column``. Lanes past the end of the row are not written."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, whole, mask = _row_access(context, builder, signature, args)
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(args[3], address, align=8)
            with masked:
                call(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), args[3], address, _I32(8), mask)

    return (types.void(table, _int, _int, _vector), lower) if _is_table(table) else None


def _column_addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Emit the addresses of one column in LANES consecutive rows. Rows past the end get the last row's address."""
    first, shape = _cell_address(context, builder, signature.args[0], *args[:3])
    rows_below = builder.sub(builder.sub(shape[0], args[1]), _I64(1))
    rows = [
        builder.select(builder.icmp_signed("<", rows_below, _I64(lane)), rows_below, _I64(lane))
        for lane in range(LANES)
    ]
    return [builder.gep(first, [builder.mul(row, shape[1])]) for row in rows]


@intrinsic
def gather(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Return the LANES values of ``column`` that start at ``row``. Lanes past the last row repeat its value."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _DOUBLES(None)
        for lane, address in enumerate(_column_addresses(context, builder, signature, args)):
            value = builder.insert_element(value, builder.load(address), _I32(lane))
        return value

    return (_vector(matrix, _int, _int), lower) if _is_table(matrix) and matrix.ndim == 2 else None


@intrinsic
def scatter(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """Write a vector into ``column``, starting at ``row``. Lanes past the last row are discarded."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        # Write the last lane first, so that the last row's own lane overwrites the surplus lanes.
        for lane, address in reversed(list(enumerate(_column_addresses(context, builder, signature, args)))):
            builder.store(builder.extract_element(args[3], _I32(lane)), address)

    return (types.void(matrix, _int, _int, _vector), lower) if _is_table(matrix) and matrix.ndim == 2 else None


@intrinsic(prefer_literal=True)
def stack(_: Any, count: Any) -> Any:
    """Allocate a buffer of ``count`` vectors on the stack, valid until the calling function returns.

    ``count`` must be a compile-time constant. The buffer can also be indexed as doubles.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        buffer = cgutils.alloca_once(builder, _DOUBLES, size=count.literal_value)
        return builder.bitcast(buffer, _F64.as_pointer())

    return (types.CPointer(types.float64)(count), lower) if isinstance(count, types.IntegerLiteral) else None


def vector_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the address of a vector, given that the first two ``args`` are a buffer and an index into it."""
    kind, buffer = signature.args[0], args[0]
    start = context.make_array(kind)(context, builder, buffer).data if isinstance(kind, types.Array) else buffer
    return builder.bitcast(builder.gep(start, [builder.mul(args[1], _I64(LANES))]), _DOUBLES.as_pointer())


@intrinsic
def get(_: Any, buffer: Any, index: Any) -> Any:
    """Return vector ``index`` of a buffer."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(vector_address(context, builder, signature, args), align=8)

    return _vector(buffer, _int), lower


@intrinsic
def put(_: Any, buffer: Any, index: Any, value: Any) -> Any:
    """Set vector ``index`` of a buffer."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], vector_address(context, builder, signature, args), align=8)

    return types.void(buffer, _int, _vector), lower
