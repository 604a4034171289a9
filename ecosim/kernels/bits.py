"""Integer instructions that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def popcount(_: Any, bits: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest one; `bits` must not be zero."""
    return types.int64(types.uint64), lambda c, builder, s, args: builder.cttz(args[0], ir.IntType(1)(1))


@intrinsic
def folded_product(_: Any, a: Any, b: Any) -> Any:
    """The two halves of the 128-bit product, XORed: a symmetric hash of two random keys."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide, narrow = ir.IntType(128), ir.IntType(64)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        return builder.xor(
            builder.trunc(product, narrow), builder.trunc(builder.lshr(product, wide(64)), narrow)
        )

    return types.uint64(types.uint64, types.uint64), generate
