"""A SIMD number for compiled code: `LANES` float64 values that arithmetic treats as one.

Kernels put one user in each lane and read like scalar code. Spelling the vector out keeps them
fast where LLVM's own vectoriser gives up, and LLVM maps it onto whatever the processor has.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pinch_gym.kernels.simd.buffers import is_indexed, pointer_to

# Two vectors, which LLVM splits further where registers are narrower. Sums run in one order
# on every processor.
_WIDTHS = 8, 4
LANES = sum(_WIDTHS)

Lanes: TypeAlias = Any  # exists only inside compiled code

_VECTORS = [ir.VectorType(ir.DoubleType(), width) for width in _WIDTHS]
_LanesType = type("_LanesType", (types.Type,), {"__module__": __name__})
LANES_TYPE = _LanesType("Lanes")


def padded(count: int) -> int:
    """The least multiple of `LANES` that holds `count` values."""
    return -(-count // LANES) * LANES


register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.LiteralStructType(_VECTORS))
)


def _shuffled(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
    return builder.shuffle_vector(vector, vector, order)


def lanes_of(builder: Any, vector: Any) -> Any:
    """The `Lanes` value for one LLVM vector of `LANES` floats."""
    parts = range(_WIDTHS[0]), range(_WIDTHS[0], LANES)
    return cgutils.make_anonymous_struct(builder, [_shuffled(builder, vector, p) for p in parts])


def _registers(builder: Any, value: Any) -> list[Any]:
    """The vectors of a `Lanes` value, or of a float repeated in every lane."""
    if value.type != ir.DoubleType():
        return list(cgutils.unpack_tuple(builder, value, len(_WIDTHS)))
    lone = builder.insert_element(ir.Constant(_VECTORS[1], None), value, cgutils.int32_t(0))
    return [_shuffled(builder, lone, [0] * width) for width in _WIDTHS]


def _lanewise(function: Callable[..., Any], emit: Callable[..., Any], arity: int = 2) -> None:
    """Teach the compiler `function` on `Lanes` and floats, given its code for one register."""

    def result(*operands: Any) -> Any:
        return (
            LANES_TYPE
            if LANES_TYPE in operands and {*operands} <= {LANES_TYPE, types.float64}
            else None
        )

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        columns = zip(*(_registers(builder, each) for each in operands), strict=True)
        return cgutils.make_anonymous_struct(
            builder, [emit(builder, *column) for column in columns]
        )

    if arity == 1:
        type_callable(function)(lambda _: lambda a: result(a))
        lower_builtin(function, LANES_TYPE)(lower)
        return
    type_callable(function)(lambda _: lambda a, b: result(a, b))
    for operands in (
        (LANES_TYPE, LANES_TYPE),
        (LANES_TYPE, types.float64),
        (types.float64, LANES_TYPE),
    ):
        lower_builtin(function, *operands)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add, which only removes a rounding.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _below(builder: Any, a: Any, b: Any) -> Any:
    one, zero = (ir.Constant(a.type, [value] * a.type.count) for value in (1.0, 0.0))
    return builder.select(builder.fcmp_ordered("<", a, b), one, zero)


def _square_root(builder: Any, a: Any) -> Any:
    kind, name = ir.FunctionType(a.type, [a.type]), f"llvm.sqrt.v{a.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _integers(like: Any, value: int) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(64), like.type.count), [value] * like.type.count)


def _binary_exponent(builder: Any, a: Any) -> Any:
    carry = _integers(a, 0x3FF0000000000000 - 0x3FE6A09E667F3BCD)  # the bits of 1, less those of √½
    biased = builder.lshr(builder.add(builder.bitcast(a, carry.type), carry), _integers(a, 52))
    large = builder.bitcast(builder.or_(biased, _integers(a, 0x4330000000000000)), a.type)
    return builder.fsub(large, ir.Constant(a.type, [2.0**52 + 1023] * a.type.count))


def _add_to_exponent(builder: Any, a: Any, low_bits: Any) -> Any:
    places = _integers(a, 52)
    shift = builder.shl(builder.bitcast(low_bits, places.type), places)
    return builder.bitcast(builder.add(builder.bitcast(a, places.type), shift), a.type)


def _compiled_only(name: str) -> Callable[..., Lanes]:
    def function(*_: Lanes) -> Lanes:
        raise TypeError(f"{name} exists only in compiled code")

    return function


maximum = _compiled_only("maximum")
minimum = _compiled_only("minimum")
below = _compiled_only("below")  # 1 where a < b, else 0
binary_exponent = _compiled_only("binary_exponent")  # k, such that x/2^k lies in [√½, √2)
sqrt = _compiled_only("sqrt")
times_power_of_two = _compiled_only("times_power_of_two")

_lanewise(operator.add, _arithmetic("fadd"))
_lanewise(operator.sub, _arithmetic("fsub"))
_lanewise(operator.mul, _arithmetic("fmul"))
_lanewise(operator.truediv, _arithmetic("fdiv"))
_lanewise(maximum, _choice(">"))
_lanewise(minimum, _choice("<"))
_lanewise(below, _below)
_lanewise(binary_exponent, _binary_exponent, arity=1)
_lanewise(sqrt, _square_root, arity=1)
_lanewise(times_power_of_two, _add_to_exponent)


def _pointers(context: Any, builder: Any, signature: Any, operands: Any) -> list[Any]:
    """Where the registers lie that start at operands[0][operands[1]]."""
    first = pointer_to(context, builder, signature, operands)
    starts = (builder.gep(first, [cgutils.int32_t(at)]) for at in (0, _WIDTHS[0]))
    return [
        builder.bitcast(at, kind.as_pointer()) for at, kind in zip(starts, _VECTORS, strict=True)
    ]


def _load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): the `LANES` values from array[index] on, along the last axis."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pointers = _pointers(context, builder, signature, operands)
        return cgutils.make_anonymous_struct(
            builder,
            [
                builder.load(at, align=8, typ=kind)
                for at, kind in zip(pointers, _VECTORS, strict=True)
            ],
        )

    return (LANES_TYPE(array, index), lower) if is_indexed(array, index) else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, value): the reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        pointers = _pointers(context, builder, signature, operands)
        for register, pointer in zip(_registers(builder, operands[2]), pointers, strict=True):
            builder.store(register, pointer, align=8)

    return (types.void(array, index, value), lower) if is_indexed(array, index) else None


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Four vectors, each with a column of these 4 or 8 rows of four."""

    def mixed(a: Any, b: Any, lanes: list[int]) -> Any:
        return builder.shuffle_vector(a, b, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))

    if len(rows) == 8:
        halves = zip(_transposed(builder, rows[:4]), _transposed(builder, rows[4:]), strict=True)
        return [mixed(low, high, [*range(8)]) for low, high in halves]
    pairs = [
        [mixed(rows[i], rows[i + 1], [k, k + 4, k + 2, k + 6]) for i in (0, 2)] for k in (0, 1)
    ]
    return [mixed(a, b, [k, k + 1, k + 4, k + 5]) for k in (0, 2) for a, b in pairs]


def _gather(_: Any, table: Any, rows: Any) -> Any:
    """gather(table, rows): the four columns of a table, at the whole number in each lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data, four = context.make_array(table)(context, builder, operands[0]).data, _VECTORS[1]
        data, registers = builder.bitcast(data, four.as_pointer()), []
        for register, width in zip(_registers(builder, operands[1]), _WIDTHS, strict=True):
            whole = builder.fptosi(register, ir.VectorType(cgutils.int32_t, width))
            indices = (builder.extract_element(whole, cgutils.int32_t(i)) for i in range(width))
            loaded = [builder.load(builder.gep(data, [i]), align=8, typ=four) for i in indices]
            registers.append(_transposed(builder, loaded))
        columns = [cgutils.make_anonymous_struct(builder, c) for c in zip(*registers, strict=True)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(LANES_TYPE, 4)(table, LANES_TYPE), lower


def _splat(_: Any, value: Any) -> Any:
    """splat(value): a float in every lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return cgutils.make_anonymous_struct(builder, _registers(builder, operands[0]))

    return LANES_TYPE(types.float64), lower


def _any_below(_: Any, a: Any, b: Any) -> Any:
    """any_below(a, b): whether a < b in some lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        columns = zip(*(_registers(builder, each) for each in operands), strict=True)
        masks = (builder.fcmp_ordered("<", *column) for column in columns)
        words = (builder.bitcast(mask, ir.IntType(mask.type.count)) for mask in masks)
        return builder.or_(*(cgutils.is_not_null(builder, word) for word in words))

    return types.boolean(a, b), lower


def _reduction(combine: Callable[..., Any]) -> Callable[[Lanes], float]:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        wide, narrow = _registers(builder, operands[0])
        halves = (_shuffled(builder, wide, range(at, at + 4)) for at in (0, 4))
        register = combine(builder, combine(builder, *halves), narrow)
        values = [builder.extract_element(register, cgutils.int32_t(i)) for i in range(4)]
        while len(values) > 1:
            half = len(values) // 2
            values = [combine(builder, values[i], values[half + i]) for i in range(half)]
        return values[0]

    def reduce(_: Any, value: Any) -> Any:
        return types.float64(LANES_TYPE), lower

    return intrinsic(reduce)  # type: ignore[no-any-return]


load: Callable[..., Lanes] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
gather: Callable[..., tuple[Lanes, Lanes, Lanes, Lanes]] = intrinsic(_gather)
splat: Callable[[float], Lanes] = intrinsic(_splat)
any_below: Callable[[Lanes, Lanes], bool] = intrinsic(_any_below)
total = _reduction(_arithmetic("fadd"))
largest = _reduction(_choice(">"))
