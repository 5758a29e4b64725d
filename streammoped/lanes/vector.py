"""A vector of LANES doubles, with the usual operators. LLVM maps it onto whatever the processor has.

A loop over 19 channels is too short for the automatic vectoriser. Comparisons give masks, which take ``&``, ``|``
and ``~``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 4
#: For annotations: a vector or a mask.
Vector: TypeAlias = Any
#: numba's annotation of it does not fit the way in which kernels call the result.
intrinsic: Any = extending.intrinsic

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_DOUBLES, _WORDS = ir.VectorType(_F64, LANES), ir.VectorType(_I64, LANES)


class VectorType(types.Type):
    """Of ``lanes`` doubles, or of as many truth values."""

    def __init__(self, lanes: int, *, is_mask: bool = False) -> None:
        self.lanes, self.is_mask = lanes, is_mask
        super().__init__(f"{'bool' if is_mask else 'float64'}x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1) if kind.is_mask else _F64, kind.lanes))


_vector, _mask = VectorType(LANES), VectorType(LANES, is_mask=True)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def spread(builder: Any, value: Any, lanes: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, lanes)(None))


def first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    return builder.icmp_signed("<", ir.VectorType(_I64, lanes)(list(range(lanes))), spread(builder, count, lanes))


def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def sum_lanes(builder: Any, value: Any) -> Any:
    """In a fixed order."""
    lanes = half = value.type.count
    while half := half // 2:
        upper = ir.VectorType(_I32, lanes)([(lane + half) % lanes for lane in range(lanes)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
    return builder.extract_element(value, _I32(0))


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """``emit(builder, *operands)`` gets a number as a vector that is full of it."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def widened(value: Any, kind: Any) -> Any:
            if isinstance(kind, VectorType):
                return value
            return spread(builder, context.cast(builder, value, kind, types.float64), LANES)

        return emit(builder, *map(widened, args, signature.args))

    return lower


def _binary(operations: tuple[Any, ...], operand: VectorType, result: VectorType, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> VectorType | None:
        fit = all(one == operand or isinstance(one, types.Number) for one in (a, b))
        return result if fit and operand in (a, b) else None

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
            lower_builtin(operation, *kinds)(_lowered(emit))


def _unary(operation: Any, operand: VectorType, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(operation, operand)(_lowered(emit))


def _comparison(operation: Any, sign: str) -> None:
    _binary((operation,), _vector, _mask, lambda builder, a, b: builder.fcmp_ordered(sign, a, b))


_binary((operator.add, operator.iadd), _vector, _vector, ir.IRBuilder.fadd)
_binary((operator.sub, operator.isub), _vector, _vector, ir.IRBuilder.fsub)
_binary((operator.mul, operator.imul), _vector, _vector, ir.IRBuilder.fmul)
_binary((operator.truediv,), _vector, _vector, ir.IRBuilder.fdiv)
_binary((operator.and_,), _mask, _mask, ir.IRBuilder.and_)
_binary((operator.or_, operator.ior), _mask, _mask, ir.IRBuilder.or_)
_comparison(operator.lt, "<")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_unary(operator.invert, _mask, ir.IRBuilder.not_)
_unary(abs, _vector, lambda builder, a: call(builder, f"llvm.fabs.v{LANES}f64", _DOUBLES, a))


@intrinsic
def splat(_: Any, number: Any) -> Any:
    return _vector(number), _lowered(lambda builder, value: value)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    return _vector(mask, a, b), _lowered(ir.IRBuilder.select)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """``b`` if either is NaN."""
    return _vector(a, b), _lowered(lesser)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """``b`` if either is NaN."""
    return _vector(a, b), _lowered(greater)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    return _vector(a, b, c), _lowered(
        lambda builder, *args: call(builder, f"llvm.fmuladd.v{LANES}f64", _DOUBLES, *args)
    )


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _vector(a), _lowered(lambda builder, a: call(builder, f"llvm.sqrt.v{LANES}f64", _DOUBLES, a))


@intrinsic
def total(_: Any, a: Any) -> Any:
    return types.float64(a), _lowered(sum_lanes)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return types.float64(a), _lowered(lambda builder, a: call(builder, f"llvm.vector.reduce.fmax.v{LANES}f64", _F64, a))


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    def emit(builder: Any, mask: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), _lowered(emit)


@intrinsic
def mantissa(_: Any, a: Any) -> Any:
    """From 1 up to 2, of a positive normal number."""

    def emit(builder: Any, a: Any) -> Any:
        fraction = builder.and_(builder.bitcast(a, _WORDS), _WORDS([2**52 - 1] * LANES))
        return builder.bitcast(builder.or_(fraction, _WORDS([1023 << 52] * LANES)), _DOUBLES)

    return _vector(a), _lowered(emit)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """The power of two that goes with ``mantissa``."""

    def emit(builder: Any, a: Any) -> Any:
        # Set into the last bits of 2^52, a whole number adds to it.
        biased = builder.lshr(builder.bitcast(a, _WORDS), _WORDS([52] * LANES))
        raised = builder.bitcast(builder.or_(biased, _WORDS([(1023 + 52) << 52] * LANES)), _DOUBLES)
        return builder.fsub(raised, _DOUBLES([2.0**52 + 1023] * LANES))

    return _vector(a), _lowered(emit)
