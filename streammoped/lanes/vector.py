"""SIMD vectors of doubles, and their arithmetic.

A vector has ``LANES`` lanes and supports the usual operators. A plain number used as an operand is copied into every
lane. A comparison gives a *mask*, with one truth value per lane, which supports ``&``, ``|`` and ``~``.

A *wide* vector has ``WIDE_LANES`` lanes, and supports ``multiply_add``, ``keep_first`` and ``total``.

Functions that take a ``builder`` emit LLVM code. Those marked ``@intrinsic`` are the ones that kernels call.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

#: The number of doubles in a vector.
LANES = 4
#: The number of doubles in a wide vector, which fills one 64-byte cache line.
WIDE_LANES = 8
#: The type annotation for a vector or a mask.
Vector: TypeAlias = Any
#: numba's decorator, untyped: kernels call an intrinsic without the first parameter of its definition.
intrinsic: Any = extending.intrinsic

_I32, _I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_DOUBLES, _WORDS = ir.VectorType(_F64, LANES), ir.VectorType(_I64, LANES)


class VectorType(types.Type):
    """The numba type of a vector of ``lanes`` doubles, or of a mask of ``lanes`` truth values."""

    def __init__(self, lanes: int, *, is_mask: bool = False) -> None:
        self.lanes, self.is_mask = lanes, is_mask
        super().__init__(f"{'bool' if is_mask else 'float64'}x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells numba to represent a ``VectorType`` as an LLVM vector."""

    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1) if kind.is_mask else _F64, kind.lanes))


_vector, _mask = VectorType(LANES), VectorType(LANES, is_mask=True)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of the LLVM function ``name``, whose return type is ``result``."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def broadcast(builder: Any, value: Any, lanes: int) -> Any:
    """Emit a vector with ``value`` in every lane."""
    single = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(_I32, lanes)(None))


def first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    """Emit a mask that is true in the first ``count`` lanes."""
    return builder.icmp_signed("<", ir.VectorType(_I64, lanes)(list(range(lanes))), broadcast(builder, count, lanes))


def lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def sum_lanes(builder: Any, value: Any) -> Any:
    """Emit the sum of a vector's lanes. The order of the additions is fixed, so the rounding is reproducible."""
    lanes = half = value.type.count
    while half := half // 2:
        upper = ir.VectorType(_I32, lanes)([(lane + half) % lanes for lane in range(lanes)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, upper))
    return builder.extract_element(value, _I32(0))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt ``emit(builder, *operands)`` to numba's lowering interface, broadcasting numbers to vectors first."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _vector_type(signature.return_type, *signature.args).lanes

        def as_vector(value: Any, kind: Any) -> Any:
            if isinstance(kind, VectorType):
                return value
            return broadcast(builder, context.cast(builder, value, kind, types.float64), lanes)

        return emit(builder, *map(as_vector, args, signature.args))

    return lower


def _vector_type(*kinds: Any) -> VectorType:
    """Return the widest vector type among ``kinds``. If they are all numbers, it is the ordinary vector."""
    return VectorType(max((kind.lanes for kind in kinds if isinstance(kind, VectorType)), default=LANES))


def _binary(operations: tuple[Any, ...], operand: VectorType, result: VectorType, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> VectorType | None:
        fit = all(kind == operand or isinstance(kind, types.Number) for kind in (a, b))
        return result if fit and operand in (a, b) else None

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for kinds in ((operand, operand), (operand, types.Number), (types.Number, operand)):
            lower_builtin(operation, *kinds)(_lowering(emit))


def _unary(operation: Any, operand: VectorType, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda a: operand if a == operand else None)
    lower_builtin(operation, operand)(_lowering(emit))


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
    """Return a vector with ``number`` in every lane."""
    return _vector(number), _lowering(lambda builder, value: value)


@intrinsic
def splat_wide(_: Any, number: Any) -> Any:
    """Return a wide vector with ``number`` in every lane."""
    return VectorType(WIDE_LANES)(number), _lowering(lambda builder, value: value)


@intrinsic
def keep_first(_: Any, a: Any, count: Any) -> Any:
    """Return ``a`` with all but its first ``count`` lanes set to zero."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, kept = args
        return builder.select(first_lanes(builder, kept, a.lanes), value, value.type(None))

    return a(a, types.int64), lower


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """Return ``a`` in the lanes where ``mask`` is true, and ``b`` in the others."""
    return _vector(mask, a, b), _lowering(ir.IRBuilder.select)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    """Return the smaller value in each lane, or ``b`` where either is NaN."""
    return _vector(a, b), _lowering(lesser)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """Return the larger value in each lane, or ``b`` where either is NaN."""
    return _vector(a, b), _lowering(greater)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return ``a * b + c``, as one fused instruction if the processor has it."""
    result = _vector_type(a, b, c)

    def emit(builder: Any, *operands: Any) -> Any:
        return call(builder, f"llvm.fmuladd.v{result.lanes}f64", operands[0].type, *operands)

    return result(a, b, c), _lowering(emit)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _vector(a), _lowering(lambda builder, a: call(builder, f"llvm.sqrt.v{LANES}f64", _DOUBLES, a))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """Return the sum of the lanes."""
    return types.float64(a), _lowering(sum_lanes)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    """Return the largest of the lanes."""
    return types.float64(a), _lowering(
        lambda builder, a: call(builder, f"llvm.vector.reduce.fmax.v{LANES}f64", _F64, a)
    )


@intrinsic
def anywhere(_: Any, mask: Any) -> Any:
    """Return whether ``mask`` is true in any lane."""

    def emit(builder: Any, mask: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), _lowering(emit)


@intrinsic
def mantissa(_: Any, a: Any) -> Any:
    """Return m in [1, 2) such that a = m * 2^e. Each lane must be a positive normal number."""

    def emit(builder: Any, a: Any) -> Any:
        fraction = builder.and_(builder.bitcast(a, _WORDS), _WORDS([2**52 - 1] * LANES))
        return builder.bitcast(builder.or_(fraction, _WORDS([1023 << 52] * LANES)), _DOUBLES)

    return _vector(a), _lowering(emit)


@intrinsic
def exponent(_: Any, a: Any) -> Any:
    """Return e such that a = mantissa(a) * 2^e."""

    def emit(builder: Any, a: Any) -> Any:
        # Convert the exponent field to a double: writing an integer n into the low bits of 2^52 gives 2^52 + n.
        biased = builder.lshr(builder.bitcast(a, _WORDS), _WORDS([52] * LANES))
        raised = builder.bitcast(builder.or_(biased, _WORDS([(1023 + 52) << 52] * LANES)), _DOUBLES)
        return builder.fsub(raised, _DOUBLES([2.0**52 + 1023] * LANES))

    return _vector(a), _lowering(emit)
