"""Eight floats as one value in a Numba kernel, which LLVM keeps in a vector register on any processor.

Numba vectorises loops but cannot hold sums in registers across one, which a fast matrix product needs.
Lanes take +, - and * among themselves. No bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight items of a contiguous float32 array, counted as if it were flat."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, types.intp, _lanes), emit


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Ask for an item's cache line without waiting for it. Past the array's end this does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, number = _address(context, builder, signature, arguments), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        to_read, into_second_level, data = number(0), number(2), number(1)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, to_read, into_second_level, data])

    return types.none(array, types.intp), emit


def _repeated(builder: Any, number: Any) -> Any:
    blank, index = ir.Constant(_VECTOR, None), ir.IntType(32)
    first = builder.insert_element(blank, number, index(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(index, LANES), None))


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(types.float32), lambda context, builder, signature, given: _repeated(builder, given[0])


@intrinsic
def load_repeated(_: Any, array: Any, index: Any) -> Any:
    """As `repeat(array[index])`, without Numba's test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), ir.FloatType().as_pointer()
        )
        return _repeated(builder, builder.load(address, typ=ir.FloatType()))

    return _lanes(array, types.intp), emit


@intrinsic
def where_positive(_: Any, tested: Any, positive: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], ir.Constant(_VECTOR, None))
        return builder.select(above, arguments[1], arguments[2])

    return _lanes(_lanes, _lanes, _lanes), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda left, right: _lanes if left == right == _lanes else None)

    @lower_builtin(operation, _lanes, _lanes)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])  # Allows a fused multiply-add.


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
