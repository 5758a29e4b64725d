"""Vector instructions for the kernel. LLVM maps them onto whatever the processor has.

The engine's loops are too short for the automatic vectoriser. Its vectors are wider than those of ``lanes``, and its
operands are raw addresses, unchecked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ..lanes.vector import VectorType, call, first_lanes, spread, sum_lanes

LANES = 8
FAN_OUT = 16

_I1, _I32, _I64, _F64 = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR, _NODE = ir.VectorType(_F64, LANES), ir.VectorType(_I64, FAN_OUT)
_vector, _int, _float = VectorType(LANES), types.int64, types.float64


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(builder, *operands)`` callable from kernels."""

    def wrap(emit: Callable[..., Any]) -> Any:
        typed = result(*operands), lambda context, builder, signature, args: emit(builder, *args)
        by_arity = [lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed]
        return intrinsic(by_arity[len(operands) - 1])

    return wrap


def _at(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=8)


def _matches(builder: Any, address: Any, key: Any) -> Any:
    equal = builder.icmp_signed("==", _at(builder, address, _NODE), spread(builder, key, FAN_OUT))
    return builder.zext(builder.bitcast(equal, ir.IntType(FAN_OUT)), _I64)


@_instruction(_vector, _float)
def splat(builder: Any, value: Any) -> Any:
    return spread(builder, value, LANES)


@_instruction(_float, _int)
def scalar(builder: Any, address: Any) -> Any:
    return _at(builder, address, _F64)


@_instruction(_vector, _int)
def load(builder: Any, address: Any) -> Any:
    return _at(builder, address, _VECTOR)


@_instruction(_vector, _int, _int)
def load_first(builder: Any, address: Any, count: Any) -> Any:
    """Only ``count`` lanes are read; the rest are zero."""
    pointer, mask = builder.inttoptr(address, _VECTOR.as_pointer()), first_lanes(builder, count, LANES)
    return call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, pointer, _I32(8), mask, _VECTOR(None))


@_instruction(_vector, _int, _vector)
def store(builder: Any, address: Any, value: Any) -> Any:
    builder.store(value, builder.inttoptr(address, _VECTOR.as_pointer()), align=8)
    return value


@_instruction(_vector, _vector, _int)
def keep_first(builder: Any, value: Any, count: Any) -> Any:
    return builder.select(first_lanes(builder, count, LANES), value, _VECTOR(None))


@_instruction(_vector, _vector, _vector, _vector)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return call(builder, "llvm.fmuladd.v8f64", _VECTOR, a, b, c)


@_instruction(_float, _vector)
def total(builder: Any, value: Any) -> Any:
    """The lanes' sum, in a fixed order."""
    return sum_lanes(builder, value)


@_instruction(_int, _int)
def prefetch(builder: Any, address: Any) -> Any:
    pointer = builder.inttoptr(address, ir.IntType(8).as_pointer())
    call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(3), _I32(1))
    return address


@_instruction(_int, _int)
def node_max(builder: Any, address: Any) -> Any:
    """The largest of the FAN_OUT keys at ``address``."""
    return call(builder, "llvm.vector.reduce.smax.v16i64", _I64, _at(builder, address, _NODE))


@_instruction(_int, _int, _int)
def first_match(builder: Any, address: Any, key: Any) -> Any:
    return builder.cttz(_matches(builder, address, key), _I1(0))


@_instruction(_int, _int, _int)
def last_match(builder: Any, address: Any, key: Any) -> Any:
    return builder.sub(_I64(63), builder.ctlz(_matches(builder, address, key), _I1(0)))
