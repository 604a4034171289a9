"""Vectors of four doubles for numba.

The compiler vectorises a sum only under fast-math, and then by the width of the CPU at hand.
Explicit lanes give the same bits on every CPU.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ecosim._typing import Array
from ecosim.kernels.jit import inline

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    pass


_vector = _VectorType("Vector4")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size].reshape(shape)


def aligned(array: Array) -> Array:
    """The array itself if it is aligned already, or else an aligned copy."""
    if array.ctypes.data % 32 == 0:
        return array
    copy = aligned_zeros(*array.shape)
    copy[:] = array
    return copy


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, LANES), lanes))


def _llvm(builder: Any, name: str, args: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v4f64"), args)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Four entries from a flat index of a contiguous array."""
    return _vector(array, types.int64), lambda c, b, s, a: b.load(_address(c, b, s, a), align=8, typ=_VECTOR)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.int64, _vector), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), args[0], _INDEX(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _vector(types.float64), generate


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return types.float64(_vector, types.int64), lambda c, b, s, a: b.extract_element(*a)


@intrinsic
def any_below(_: Any, vector: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(_vector, _vector), generate


def _elementwise(arity: int, emit: Callable[..., Any]) -> Any:
    signature = _vector(*[_vector] * arity)

    def typed() -> Any:
        return signature, lambda context, builder, _, args: emit(builder, *args)

    by_arity = [lambda _, a: typed(), lambda _, a, b: typed(), lambda _, a, b, c: typed()]
    return intrinsic(by_arity[arity - 1])


fma = _elementwise(3, lambda b, *args: _llvm(b, "fma", args))
magnitude = _elementwise(1, lambda b, x: _llvm(b, "fabs", [x]))
larger = _elementwise(2, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
smaller = _elementwise(2, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
# (x0, x1, x2, x3) becomes (fill, x0, x1, x2) and (x1, x2, x3, fill).
shift_up = _elementwise(2, lambda b, x, fill: _shuffle(b, x, fill, [4, 0, 1, 2]))
shift_down = _elementwise(2, lambda b, x, fill: _shuffle(b, x, fill, [1, 2, 3, 4]))


def _define_operator(python_operator: Any, instruction: str) -> None:
    apply = _elementwise(2, lambda builder, x, y: getattr(builder, instruction)(x, y))

    @overload(python_operator, jit_options={"forceinline": True})
    def _(x: Any, y: Any) -> Any:
        def implementation(x: Any, y: Any) -> Any:
            return apply(x, y)

        return implementation if x == y == _vector else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@inline
def total(v: Any) -> float:
    return (lane(v, 0) + lane(v, 1)) + (lane(v, 2) + lane(v, 3))


@inline
def largest(v: Any) -> float:
    return max(max(lane(v, 0), lane(v, 1)), max(lane(v, 2), lane(v, 3)))
