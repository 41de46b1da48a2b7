"""A Numba type for 32 lanes of int16, with the few operations that the quasi-cyclic decoder needs.

Numba widens integers to 64 bits, and LLVM does not reliably narrow them again. These functions emit LLVM's
portable vector instructions instead, which it maps to AVX-512, AVX2, SSE2 or NEON with identical results.
They can be called only from compiled code, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 32

_SHORTS, _INTS = ir.VectorType(ir.IntType(16), LANES), ir.VectorType(ir.IntType(32), LANES)


class _Int16x32(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("int16x32")


_VECTOR = _Int16x32()
register_model(_Int16x32)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SHORTS))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _SHORTS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + LANES], of a contiguous int16 array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=2)

    return _VECTOR(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index : index + LANES] = vector."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=2)

    return types.void(array, types.intp, _VECTOR), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(_SHORTS(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, _INTS(None))

    return _VECTOR(types.int16), emit


@intrinsic
def any_negative(_: Any, vector: Any) -> Any:
    """Whether any lane has its sign bit set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.icmp_signed("<", arguments[0], _SHORTS(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_VECTOR), emit


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two vectors, from a function of LLVM's builder and the two values."""

    def typer(_: Any, a: Any, b: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, signature, pair: emit(builder, *pair)

    return intrinsic(typer)


def _llvm_intrinsic(name: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        kind = ir.FunctionType(_SHORTS, [_SHORTS, _SHORTS])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}i16")
        return builder.call(function, [a, b])

    return _lanewise(emit)


def _high_product(builder: Any, a: Any, b: Any) -> Any:
    product = builder.mul(builder.zext(a, _INTS), builder.zext(b, _INTS))
    return builder.trunc(builder.lshr(product, _INTS([16] * LANES)), _SHORTS)


def _negate_where_negative(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed("<", b, _SHORTS(None)), builder.sub(_SHORTS(None), a), a)


minimum = _llvm_intrinsic("smin")
subtract_to_zero = _llvm_intrinsic("usub.sat")
"""max(a - b, 0), of unsigned lanes."""
multiply_high = _lanewise(_high_product)
"""a * b // 65536, of unsigned lanes."""
times_sign = _lanewise(_negate_where_negative)
"""-a where b < 0, else a."""


def _define(symbol: Any, instruction: str) -> None:
    operation = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    overload(symbol)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _VECTOR else None)


for _name in ("add", "sub", "mul", "xor"):  # They wrap around on overflow.
    _define(getattr(operator, _name), _name)
