"""SIMD loads, stores and searches at raw memory addresses, for the MOPED engine.

An address is an integer, such as ``array.ctypes.data`` plus an offset in bytes. This lets one loop read rows from
either of two arrays. Nothing is checked: the caller keeps the array alive and the address inside it.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .memory import masked_load
from .vector import WIDE_LANES, VectorType, broadcast, call, first_lanes, intrinsic

#: The number of consecutive 64-bit integers that ``largest_key``, ``first_match`` and ``last_match`` search.
KEY_LANES = 16

_I1, _I32, _I64, _F64 = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_DOUBLES, _KEYS = ir.VectorType(_F64, WIDE_LANES), ir.VectorType(_I64, KEY_LANES)
_wide, _int = VectorType(WIDE_LANES), types.int64


def _read(builder: Any, kind: Any, address: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=8)


def _match_bits(builder: Any, address: Any, key: Any) -> Any:
    """Emit an integer whose bit i is set if key i at ``address`` equals ``key``."""
    equal = builder.icmp_signed("==", _read(builder, _KEYS, address), broadcast(builder, key, KEY_LANES))
    return builder.zext(builder.bitcast(equal, ir.IntType(KEY_LANES)), _I64)


@intrinsic
def load_double(_: Any, address: Any) -> Any:
    return types.float64(_int), lambda context, builder, signature, args: _read(builder, _F64, *args)


@intrinsic
def load_wide(_: Any, address: Any) -> Any:
    return _wide(_int), lambda context, builder, signature, args: _read(builder, _DOUBLES, *args)


@intrinsic
def load_first(_: Any, address: Any, count: Any) -> Any:
    """Return a wide vector of at most ``count`` doubles. Later lanes are zero, and their memory is not read."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, count = args
        pointer = builder.inttoptr(address, _DOUBLES.as_pointer())
        return masked_load(builder, pointer, first_lanes(builder, count, WIDE_LANES))

    return _wide(_int, _int), lower


@intrinsic
def store_wide(_: Any, address: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, value = args
        builder.store(value, builder.inttoptr(address, _DOUBLES.as_pointer()), align=8)

    return types.void(_int, _wide), lower


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Ask the processor to bring ``address`` into its cache. An invalid address is harmless here."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = builder.inttoptr(*args, ir.IntType(8).as_pointer())
        for_reading, highest_locality, data_cache = _I32(0), _I32(3), _I32(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, for_reading, highest_locality, data_cache)

    return types.void(_int), lower


@intrinsic
def largest_key(_: Any, address: Any) -> Any:
    """Return the largest of the KEY_LANES integers at ``address``."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, f"llvm.vector.reduce.smax.v{KEY_LANES}i64", _I64, _read(builder, _KEYS, *args))

    return _int(_int), lower


@intrinsic
def first_match(_: Any, address: Any, key: Any) -> Any:
    """Return the index of the first of the KEY_LANES integers at ``address`` that equals ``key``. One must."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(_match_bits(builder, *args), _I1(0))

    return _int(_int, _int), lower


@intrinsic
def last_match(_: Any, address: Any, key: Any) -> Any:
    """Return the index of the last of the KEY_LANES integers at ``address`` that equals ``key``. One must."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_I64(63), builder.ctlz(_match_bits(builder, *args), _I1(0)))

    return _int(_int, _int), lower
