"""Vectors to and from memory. No index is checked.

``load``, ``store``, ``gather`` and ``scatter`` take a contiguous array as a table whose rows are its last axis. They
stop at its edge, so the count of channels need be no multiple of LANES. ``get`` and ``put`` are for room of whole
vectors.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .vector import LANES, VectorType, call, first_lanes, intrinsic

#: For annotations: what ``stack`` gives, or an array shaped (vectors, LANES).
Room: TypeAlias = Any

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_DOUBLES = ir.VectorType(_F64, LANES)
_vector, _int = VectorType(LANES), types.int64


def _is_table(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64


def _cell(context: Any, builder: Any, kind: Any, table: Any, row: Any, column: Any) -> tuple[Any, Any]:
    """Its address, and the table's shape."""
    array = context.make_array(kind)(context, builder, table)
    shape = cgutils.unpack_tuple(builder, array.shape)
    return builder.gep(array.data, [builder.add(builder.mul(row, shape[-1]), column)]), shape


def _run(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """The address of a vector in a row, whether all of it is within the row, and which lanes are."""
    address, shape = _cell(context, builder, signature.args[0], *args[:3])
    count = builder.sub(shape[-1], args[2])
    whole = builder.icmp_signed(">=", count, _I64(LANES))
    return builder.bitcast(address, _DOUBLES.as_pointer()), whole, first_lanes(builder, count, LANES)


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """From ``column`` on. Lanes past the row's end are zero."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, whole, mask = _run(context, builder, signature, args)
        result = cgutils.alloca_once(builder, _DOUBLES)
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(builder.load(address, align=8), result)
            with masked:
                name = f"llvm.masked.load.v{LANES}f64.p0"
                builder.store(call(builder, name, _DOUBLES, address, _I32(8), mask, _DOUBLES(None)), result)
        return builder.load(result)

    return (_vector(table, _int, _int), lower) if _is_table(table) else None


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, whole, mask = _run(context, builder, signature, args)
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(args[3], address, align=8)
            with masked:
                call(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), args[3], address, _I32(8), mask)

    return (types.void(table, _int, _int, _vector), lower) if _is_table(table) else None


def _down(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The addresses of one column in LANES rows of a matrix. The last row stands in for those past it."""
    first, shape = _cell(context, builder, signature.args[0], *args[:3])
    left = builder.sub(builder.sub(shape[0], args[1]), _I64(1))
    rows = [builder.select(builder.icmp_signed("<", left, _I64(lane)), left, _I64(lane)) for lane in range(LANES)]
    return [builder.gep(first, [builder.mul(row, shape[1])]) for row in rows]


@intrinsic
def gather(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Down a column, from ``row`` on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _DOUBLES(None)
        for lane, address in enumerate(_down(context, builder, signature, args)):
            value = builder.insert_element(value, builder.load(address), _I32(lane))
        return value

    return (_vector(matrix, _int, _int), lower) if _is_table(matrix) and matrix.ndim == 2 else None


@intrinsic
def scatter(_: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, address in reversed(list(enumerate(_down(context, builder, signature, args)))):
            builder.store(builder.extract_element(args[3], _I32(lane)), address)

    return (types.void(matrix, _int, _int, _vector), lower) if _is_table(matrix) and matrix.ndim == 2 else None


@intrinsic(prefer_literal=True)
def stack(_: Any, count: Any) -> Any:
    """Room for a constant ``count`` of vectors, until the function returns. It can be indexed as doubles too."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        room = cgutils.alloca_once(builder, _DOUBLES, size=count.literal_value)
        return builder.bitcast(room, _F64.as_pointer())

    return (types.CPointer(types.float64)(count), lower) if isinstance(count, types.IntegerLiteral) else None


def slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """The address of the vector that an instruction's first two operands name."""
    kind, room = signature.args[0], args[0]
    start = context.make_array(kind)(context, builder, room).data if isinstance(kind, types.Array) else room
    return builder.bitcast(builder.gep(start, [builder.mul(args[1], _I64(LANES))]), _DOUBLES.as_pointer())


@intrinsic
def get(_: Any, room: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(slot(context, builder, signature, args), align=8)

    return _vector(room, _int), lower


@intrinsic
def put(_: Any, room: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], slot(context, builder, signature, args), align=8)

    return types.void(room, _int, _vector), lower
