"""A SIMD number for compiled code: `LANES` float64 values that arithmetic treats as one.

Kernels put one user in each lane and read like scalar code. Spelling the vector out keeps them
fast where LLVM's own vectoriser gives up, and LLVM maps it onto whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pinch_gym.support.jit import inline

# Three 256-bit registers: independent chains that hide each other's latency.
_WIDTH, _REGISTERS = 4, 3
LANES = _WIDTH * _REGISTERS

Lanes: TypeAlias = Any  # exists only inside compiled code

_REGISTER = ir.VectorType(ir.DoubleType(), _WIDTH)
_BITS = ir.VectorType(ir.IntType(64), _WIDTH)
_LanesType = type("_LanesType", (types.Type,), {"__module__": __name__})
_LANES = _LanesType("Lanes")


def padded(count: int) -> int:
    """The least multiple of `LANES` that holds `count` values."""
    return -(-count // LANES) * LANES


register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(_REGISTER, _REGISTERS))
)


def _registers(builder: Any, value: Any) -> list[Any]:
    """The registers of a `Lanes` value, or of a float repeated in every lane."""
    if value.type != ir.DoubleType():
        return list(cgutils.unpack_tuple(builder, value))
    register = ir.Constant(_REGISTER, None)
    for lane in range(_WIDTH):
        register = builder.insert_element(register, value, cgutils.int32_t(lane))
    return [register] * _REGISTERS


def _lanewise(function: Callable[..., Any], emit: Callable[..., Any], arity: int = 2) -> None:
    """Teach the compiler `function` on `Lanes` and floats, given its code for one register."""

    def result(*operands: Any) -> Any:
        return _LANES if _LANES in operands and {*operands} <= {_LANES, types.float64} else None

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        columns = zip(*(_registers(builder, each) for each in operands), strict=True)
        return cgutils.pack_array(builder, [emit(builder, *column) for column in columns])

    if arity == 1:
        type_callable(function)(lambda _: lambda a: result(a))
        lower_builtin(function, _LANES)(lower)
        return
    type_callable(function)(lambda _: lambda a, b: result(a, b))
    for operands in (_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES):
        lower_builtin(function, *operands)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    # "contract" allows fused multiply-add, which only removes a rounding.
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])


def _choice(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _square_root(builder: Any, a: Any) -> Any:
    kind = ir.FunctionType(_REGISTER, [_REGISTER])
    name = f"llvm.sqrt.v{_WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [a])


def _add_to_exponent(builder: Any, a: Any, low_bits: Any) -> Any:
    shift = builder.shl(builder.bitcast(low_bits, _BITS), ir.Constant(_BITS, [52] * _WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(a, _BITS), shift), _REGISTER)


def _compiled_only(name: str) -> Callable[..., Lanes]:
    def function(*_: Lanes) -> Lanes:
        raise TypeError(f"{name} exists only in compiled code")

    return function


maximum = _compiled_only("maximum")
minimum = _compiled_only("minimum")
sqrt = _compiled_only("sqrt")
_times_power_of_two = _compiled_only("_times_power_of_two")

_lanewise(operator.add, _arithmetic("fadd"))
_lanewise(operator.sub, _arithmetic("fsub"))
_lanewise(operator.mul, _arithmetic("fmul"))
_lanewise(operator.truediv, _arithmetic("fdiv"))
_lanewise(maximum, _choice(">"))
_lanewise(minimum, _choice("<"))
_lanewise(sqrt, _square_root, arity=1)
_lanewise(_times_power_of_two, _add_to_exponent)


def _pointers(context: Any, builder: Any, signature: Any, operands: Any) -> list[Any]:
    """Where the registers lie that start at operands[0][operands[1]]."""
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, operands[0])
    index = [
        context.cast(builder, each, each_kind, types.intp)
        for each, each_kind in zip(
            cgutils.unpack_tuple(builder, operands[1]), index_kinds, strict=True
        )
    ]
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    first = builder.bitcast(first, _REGISTER.as_pointer())
    return [builder.gep(first, [cgutils.int32_t(i)]) for i in range(_REGISTERS)]


def _load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): the `LANES` values from array[index] on, along the last axis."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        pointers = _pointers(context, builder, signature, operands)
        return cgutils.pack_array(builder, [builder.load(each, align=8) for each in pointers])

    return (_LANES(array, index), lower) if array.layout == "C" else None


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, value): the reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> None:
        pointers = _pointers(context, builder, signature, operands)
        for register, pointer in zip(_registers(builder, operands[2]), pointers, strict=True):
            builder.store(register, pointer, align=8)

    return (types.void(array, index, value), lower) if array.layout == "C" else None


def _splat(_: Any, value: Any) -> Any:
    """splat(value): a float in every lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return cgutils.pack_array(builder, _registers(builder, operands[0]))

    return _LANES(types.float64), lower


def _reduction(combine: Callable[..., Any]) -> Callable[[Lanes], float]:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        register, *others = _registers(builder, operands[0])
        for other in others:
            register = combine(builder, register, other)
        values = [builder.extract_element(register, cgutils.int32_t(i)) for i in range(_WIDTH)]
        while len(values) > 1:
            half = len(values) // 2
            values = [combine(builder, values[i], values[half + i]) for i in range(half)]
        return values[0]

    def reduce(_: Any, value: Any) -> Any:
        return types.float64(_LANES), lower

    return intrinsic(reduce)  # type: ignore[no-any-return]


load: Callable[..., Lanes] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
splat: Callable[[float], Lanes] = intrinsic(_splat)
total = _reduction(_arithmetic("fadd"))
largest = _reduction(_choice(">"))

# Products of a few numbers as small as e^-300 stay clear of the slow subnormal range.
_LEAST_EXPONENT = -300.0
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # its multiples are exact
_LN2_LOW = -4.2009150726810846e-11  # ln 2 − _LN2_HIGH
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13))


@inline
def exp(x: Lanes) -> Lanes:
    """e^max(x, −300) for x ≤ 0, as 2^k e^r with |r| ≤ ½ ln 2. Relative error under 1e-15."""
    x = maximum(x, _LEAST_EXPONENT)
    rounded = x * 1.4426950408889634 + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    # Even and odd powers apart, which halves the chain of dependent operations.
    c, s = _TAYLOR, r * r
    even = c[2] + s * (c[4] + s * (c[6] + s * (c[8] + s * (c[10] + s * c[12]))))
    odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * (c[9] + s * c[11]))))
    return _times_power_of_two(1.0 + (r * odd + s * even), rounded)
