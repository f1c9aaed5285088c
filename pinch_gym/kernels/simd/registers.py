"""How `Lanes` is held in LLVM's vector registers, and the code for one register's operations.

Every function here runs at compile time, and emits LLVM instructions with its `builder`.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

# Two vectors, which LLVM splits further where registers are narrower. So sums run in one order on
# every processor.
WIDE = ir.VectorType(ir.DoubleType(), 8)
NARROW = ir.VectorType(ir.DoubleType(), 4)
REGISTERS = WIDE, NARROW
WIDTH: int = WIDE.count + NARROW.count

# The layout of a float64.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023
_BITS_OF_ONE = 0x3FF0000000000000
_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_2_TO_THE_52 = 0x4330000000000000

Binary: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]


class _LanesType(types.Type):  # type: ignore[misc]
    """Numba's type of `Lanes`."""


LANES_TYPE = _LanesType("Lanes")
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.LiteralStructType(REGISTERS))
)


def shuffle(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, lanes: Iterable[int]) -> ir.Value:
    """Pick these lanes from the vectors a and b, which are numbered through."""
    order = list(lanes)
    return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(order))(order))


def pack(builder: ir.IRBuilder, registers: Iterable[ir.Value]) -> ir.Value:
    """Make a `Lanes` value of its registers."""
    return cgutils.make_anonymous_struct(builder, list(registers))


def unpack(builder: ir.IRBuilder, value: ir.Value) -> list[ir.Value]:
    """Return the registers of a `Lanes` value, or of a float that is repeated in every lane."""
    if value.type != ir.DoubleType():
        return list(cgutils.unpack_tuple(builder, value, len(REGISTERS)))
    first_lane = builder.insert_element(NARROW(None), value, cgutils.int32_t(0))
    return [shuffle(builder, first_lane, first_lane, [0] * kind.count) for kind in REGISTERS]


def arithmetic(instruction: str) -> Binary:
    """Return the code for an LLVM instruction such as "fadd"."""
    # "contract" allows fused multiply-add, which only removes a rounding.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def choice(comparison: str) -> Binary:
    """Return the code that gives a where `a comparison b` holds, and else b."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def indicator_below(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """Give 1 where a < b, and else 0."""
    return builder.select(builder.fcmp_ordered("<", a, b), _floats(a, 1.0), _floats(a, 0.0))


def square_root(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    """Give the square root."""
    kind = ir.FunctionType(a.type, [a.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{a.type.count}f64")
    return builder.call(function, [a])


def as_mantissa(builder: ir.IRBuilder, integers: ir.Value, less: float = 0.0) -> ir.Value:
    """Convert integers under 2^52 to floats, less a constant, faster than most processors do.

    Put into the mantissa of 2^52, an integer makes a float that is so much larger than 2^52.
    """
    bits = builder.or_(integers, _integers(integers, _BITS_OF_2_TO_THE_52))
    offset = _floats(integers, 2.0**_MANTISSA_BITS + less)
    return builder.fsub(builder.bitcast(bits, offset.type), offset)


def exponent_bits(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    """Give the k for which a/2^k lies in [√½, √2), as a float."""
    carry = _integers(a, _BITS_OF_ONE - _BITS_OF_SQRT_HALF)  # reaches the exponent from √2 on
    bits = builder.add(builder.bitcast(a, carry.type), carry)
    biased_exponent = builder.lshr(bits, _integers(a, _MANTISSA_BITS))
    return as_mantissa(builder, biased_exponent, less=_EXPONENT_BIAS)


def add_to_exponent(builder: ir.IRBuilder, a: ir.Value, low_bits: ir.Value) -> ir.Value:
    """Multiply a by 2^k, where the integer k stands in the lowest bits of the float `low_bits`."""
    places = _integers(a, _MANTISSA_BITS)
    shifted = builder.shl(builder.bitcast(low_bits, places.type), places)
    return builder.bitcast(builder.add(builder.bitcast(a, places.type), shifted), a.type)


def _floats(like: ir.Value, value: float) -> ir.Constant:
    return ir.VectorType(ir.DoubleType(), like.type.count)([value] * like.type.count)


def _integers(like: ir.Value, value: int) -> ir.Constant:
    return ir.VectorType(ir.IntType(64), like.type.count)([value] * like.type.count)
