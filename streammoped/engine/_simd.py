"""Vector instructions for the kernel. LLVM maps them onto whatever the processor has.

The engine's loops are too short for the automatic vectoriser. Operands are raw addresses, unchecked.
After editing this file delete the engine's ``__pycache__``: numba's cache does not notice.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
FAN_OUT = 16

_I1, _I32, _I64, _F64 = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_VECTOR, _NODE = ir.VectorType(_F64, LANES), ir.VectorType(_I64, FAN_OUT)


class _VectorType(types.Type):
    """Eight doubles."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_vector, _int, _float = _VectorType("float64x8"), types.int64, types.float64


def _instruction(result: Any, *operands: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make ``emit(builder, *operands)`` callable from kernels."""

    def wrap(emit: Callable[..., Any]) -> Any:
        typed = result(*operands), lambda context, builder, signature, args: emit(builder, *args)
        by_arity = [lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed]
        return intrinsic(by_arity[len(operands) - 1])

    return wrap


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, lanes)(None))


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.VectorType(_I64, LANES)(list(range(LANES))), _spread(builder, count, LANES))


def _at(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=8)


def _matches(builder: Any, address: Any, key: Any) -> Any:
    equal = builder.icmp_signed("==", _at(builder, address, _NODE), _spread(builder, key, FAN_OUT))
    return builder.zext(builder.bitcast(equal, ir.IntType(FAN_OUT)), _I64)


@_instruction(_vector, _float)
def splat(builder: Any, value: Any) -> Any:
    return _spread(builder, value, LANES)


@_instruction(_float, _int)
def scalar(builder: Any, address: Any) -> Any:
    return _at(builder, address, _F64)


@_instruction(_vector, _int)
def load(builder: Any, address: Any) -> Any:
    return _at(builder, address, _VECTOR)


@_instruction(_vector, _int, _int)
def load_first(builder: Any, address: Any, count: Any) -> Any:
    """Only ``count`` lanes are read; the rest are zero."""
    pointer, mask = builder.inttoptr(address, _VECTOR.as_pointer()), _first_lanes(builder, count)
    return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, pointer, _I32(8), mask, _VECTOR(None))


@_instruction(_vector, _int, _vector)
def store(builder: Any, address: Any, value: Any) -> Any:
    builder.store(value, builder.inttoptr(address, _VECTOR.as_pointer()), align=8)
    return value


@_instruction(_vector, _vector, _int)
def keep_first(builder: Any, value: Any, count: Any) -> Any:
    return builder.select(_first_lanes(builder, count), value, _VECTOR(None))


@_instruction(_vector, _vector, _vector, _vector)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, a, b, c)


@_instruction(_float, _vector)
def total(builder: Any, value: Any) -> Any:
    """The lanes' sum, in a fixed order."""
    for half in (4, 2, 1):
        upper = ir.VectorType(_I32, LANES)([(lane + half) % LANES for lane in range(LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
    return builder.extract_element(value, _I32(0))


@_instruction(_int, _int)
def prefetch(builder: Any, address: Any) -> Any:
    pointer = builder.inttoptr(address, ir.IntType(8).as_pointer())
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, _I32(0), _I32(3), _I32(1))
    return address


@_instruction(_int, _int)
def node_max(builder: Any, address: Any) -> Any:
    """The largest of the FAN_OUT keys at ``address``."""
    return _call(builder, "llvm.vector.reduce.smax.v16i64", _I64, _at(builder, address, _NODE))


@_instruction(_int, _int, _int)
def first_match(builder: Any, address: Any, key: Any) -> Any:
    return builder.cttz(_matches(builder, address, key), _I1(0))


@_instruction(_int, _int, _int)
def last_match(builder: Any, address: Any, key: Any) -> Any:
    return builder.sub(_I64(63), builder.ctlz(_matches(builder, address, key), _I1(0)))
