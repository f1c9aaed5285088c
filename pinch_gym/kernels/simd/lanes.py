"""A SIMD number for compiled code: `LANES` float64 values that arithmetic treats as one.

Kernels put one user in each lane and read like scalar code. Spelling the vector out keeps them
fast where LLVM's own vectoriser gives up, and LLVM maps it onto whatever the processor has.

Lanes cannot branch apart. So a condition is an indicator, 1 or 0 in each lane, by which a value is
multiplied. `load` and `store` move `LANES` neighbours along the last axis of an array or a buffer.
"""

import functools
import operator
from collections.abc import Callable
from typing import Protocol, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin

from pinch_gym.kernels.compiler.result_types import declare_result_type
from pinch_gym.kernels.simd.buffers import (
    Index,
    Intrinsic,
    Operands,
    StridedBuffer,
    is_indexed,
    pointer_to,
)
from pinch_gym.kernels.simd.registers import (
    LANES_TYPE,
    NARROW,
    REGISTERS,
    WIDE,
    WIDTH,
    Binary,
    add_to_exponent,
    arithmetic,
    choice,
    exponent_bits,
    indicator_below,
    pack,
    shuffle,
    square_root,
    unpack,
)
from pinch_gym.support.arrays import Floats

LANES = WIDTH  # 12


class Lanes(Protocol):
    """`LANES` floats. It exists only inside compiled code, and mixes with floats but not ints."""

    def __add__(self, other: "Operand") -> "Lanes": ...
    def __sub__(self, other: "Operand") -> "Lanes": ...
    def __mul__(self, other: "Operand") -> "Lanes": ...
    def __truediv__(self, other: "Operand") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


Operand: TypeAlias = Lanes | float  # a float stands in every lane

_COMPILED_ONLY = "functions of Lanes exist only in compiled code"


def padded(count: int) -> int:
    """Return the least multiple of `LANES` that holds `count` values."""
    return (count + LANES - 1) // LANES * LANES


def maximum(a: Operand, b: Operand) -> Lanes:
    """Return the larger value in each lane, and b if either is NaN."""
    raise TypeError(_COMPILED_ONLY)


def minimum(a: Operand, b: Operand) -> Lanes:
    """Return the smaller value in each lane, and b if either is NaN."""
    raise TypeError(_COMPILED_ONLY)


def below(a: Operand, b: Operand) -> Lanes:
    """Return 1 in the lanes where a < b, and 0 in the others."""
    raise TypeError(_COMPILED_ONLY)


def sqrt(a: Lanes) -> Lanes:
    """Return the square root in each lane."""
    raise TypeError(_COMPILED_ONLY)


def binary_exponent(a: Lanes) -> Lanes:
    """Return the k for which a/2^k lies in [√½, √2)."""
    raise TypeError(_COMPILED_ONLY)


def times_power_of_two(a: Lanes, low_bits: Lanes) -> Lanes:
    """Return a · 2^k, where the integer k stands in the lowest bits of `low_bits`."""
    raise TypeError(_COMPILED_ONLY)


def _type_of_unary(a: types.Type) -> types.Type | None:
    return LANES_TYPE if a == LANES_TYPE else None


_BINARY_OPERANDS = [
    (LANES_TYPE, LANES_TYPE),
    (LANES_TYPE, types.float64),
    (types.float64, LANES_TYPE),
]


def _type_of_binary(a: types.Type, b: types.Type) -> types.Type | None:
    return LANES_TYPE if (a, b) in _BINARY_OPERANDS else None


def _lower_lanewise(
    emit: Callable[..., ir.Value],
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    operands: Operands,
) -> ir.Value:
    """Emit an operation on `Lanes`, given its code for one register."""
    by_register = zip(*(unpack(builder, operand) for operand in operands), strict=True)
    return pack(builder, [emit(builder, *registers) for registers in by_register])


def _define_unary(function: object, emit: Callable[[ir.IRBuilder, ir.Value], ir.Value]) -> None:
    """Teach Numba a function of one `Lanes`."""
    declare_result_type(function, _type_of_unary)
    lower_builtin(function, LANES_TYPE)(functools.partial(_lower_lanewise, emit))


def _define_binary(function: object, emit: Binary) -> None:
    """Teach Numba a function of two `Lanes`, or of one and a float."""
    declare_result_type(function, _type_of_binary)
    for operands in _BINARY_OPERANDS:
        lower_builtin(function, *operands)(functools.partial(_lower_lanewise, emit))


_define_binary(operator.add, arithmetic("fadd"))
_define_binary(operator.sub, arithmetic("fsub"))
_define_binary(operator.mul, arithmetic("fmul"))
_define_binary(operator.truediv, arithmetic("fdiv"))
_define_binary(maximum, choice(">"))
_define_binary(minimum, choice("<"))
_define_binary(below, indicator_below)
_define_binary(times_power_of_two, add_to_exponent)
_define_unary(sqrt, square_root)
_define_unary(binary_exponent, exponent_bits)


def _register_pointers(builder: ir.IRBuilder, first: ir.Value) -> list[ir.Value]:
    """Emit the address of each register of the lanes that start at the address `first`."""
    second = builder.gep(first, [cgutils.int32_t(WIDE.count)])
    return [builder.bitcast(first, WIDE.as_pointer()), builder.bitcast(second, NARROW.as_pointer())]


def _load(_: object, array: types.Type, index: types.Type) -> Intrinsic:
    """Return the `LANES` values from array[index] on, along the last axis."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        pointers = _register_pointers(builder, pointer_to(context, builder, signature, operands))
        pairs = zip(pointers, REGISTERS, strict=True)
        return pack(builder, [builder.load(pointer, align=8, typ=kind) for pointer, kind in pairs])

    return (LANES_TYPE(array, index), lower) if is_indexed(array, index) else None


def _store(_: object, array: types.Type, index: types.Type, value: types.Type) -> Intrinsic:
    """Write the `LANES` values from array[index] on, along the last axis."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> None:
        pointers = _register_pointers(builder, pointer_to(context, builder, signature, operands))
        for register, pointer in zip(unpack(builder, operands[2]), pointers, strict=True):
            builder.store(register, pointer, align=8)

    return (types.void(array, index, value), lower) if is_indexed(array, index) else None


def _splat(_: object, value: types.Type) -> Intrinsic:
    """Return a float in every lane."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        return pack(builder, unpack(builder, operands[0]))

    return LANES_TYPE(types.float64), lower


def _any_below(_: object, a: types.Type, b: types.Type) -> Intrinsic:
    """Whether a < b in some lane."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        found = []
        pairs = zip(unpack(builder, operands[0]), unpack(builder, operands[1]), strict=True)
        for left, right in pairs:
            mask = builder.fcmp_ordered("<", left, right)
            mask_bits = builder.bitcast(mask, ir.IntType(mask.type.count))
            found.append(cgutils.is_not_null(builder, mask_bits))
        return builder.or_(*found)

    return types.boolean(a, b), lower


def _reduction(combine: Binary) -> Callable[[Lanes], float]:
    """Make the function that combines all lanes into one float, always in the same order."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        wide, narrow = unpack(builder, operands[0])
        low_half = shuffle(builder, wide, wide, range(4))
        high_half = shuffle(builder, wide, wide, range(4, 8))
        four = combine(builder, combine(builder, low_half, high_half), narrow)
        a, b, c, d = (builder.extract_element(four, cgutils.int32_t(i)) for i in range(4))
        return combine(builder, combine(builder, a, c), combine(builder, b, d))

    def reduce(_: object, value: types.Type) -> Intrinsic:
        return types.float64(LANES_TYPE), lower

    reduction: Callable[[Lanes], float] = intrinsic(reduce)
    return reduction


load: Callable[[StridedBuffer | Floats, Index], Lanes] = intrinsic(_load)
store: Callable[[StridedBuffer | Floats, Index, Operand], None] = intrinsic(_store)
splat: Callable[[float], Lanes] = intrinsic(_splat)
any_below: Callable[[Operand, Operand], bool] = intrinsic(_any_below)
total = _reduction(arithmetic("fadd"))  # the sum of the lanes
largest = _reduction(choice(">"))  # their maximum
