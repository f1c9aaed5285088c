"""`LANES` random keys for compiled code, which the operators of uint64 treat as one."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pinch_gym.kernels.simd.buffers import is_indexed, pointer_to
from pinch_gym.kernels.simd.lanes import LANES, LANES_TYPE, lanes_of

_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_KeysType = type("_KeysType", (types.Type,), {"__module__": __name__})
_KEYS = _KeysType("KeyLanes")

register_model(_KeysType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _in_every_lane(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    lone = builder.insert_element(_VECTOR(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(lone, lone, ir.VectorType(cgutils.int32_t, LANES)([0] * LANES))


def _teach(function: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return getattr(builder, instruction)(operands[0], _in_every_lane(builder, operands[1]))

    others = _KEYS, types.uint64
    type_callable(function)(lambda _: lambda a, b: _KEYS if a == _KEYS and b in others else None)
    for other in others:
        lower_builtin(function, _KEYS, other)(lower)


_teach(operator.add, "add")
_teach(operator.mul, "mul")
_teach(operator.xor, "xor")
_teach(operator.and_, "and_")
_teach(operator.rshift, "lshr")


def _load_keys(_: Any, array: Any, index: Any) -> Any:
    """load_keys(array, index): the keys from array[index] on, along the last axis."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        first = pointer_to(context, builder, signature, operands)
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8, typ=_VECTOR)

    return (_KEYS(array, index), lower) if is_indexed(array, index) else None


def _counting(_: Any, first: Any, step: Any) -> Any:
    """counting(first, step): first + i × step in lane i."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start, stride = (_in_every_lane(builder, each) for each in operands)
        return builder.add(start, builder.mul(stride, _VECTOR([*range(LANES)])))

    return _KEYS(types.uint64, types.uint64), lower


def _as_float(_: Any, whole: Any) -> Any:
    """as_float(whole): a float for a uint64 under 2^52, and `Lanes` for one in each lane."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        if whole != _KEYS:
            return builder.sitofp(operands[0], ir.DoubleType())
        floats = ir.VectorType(ir.DoubleType(), LANES)  # as the mantissa of a number over 2^52
        large = builder.or_(operands[0], _VECTOR([0x4330000000000000] * LANES))
        return lanes_of(
            builder, builder.fsub(builder.bitcast(large, floats), floats([2.0**52] * LANES))
        )

    return (LANES_TYPE if whole == _KEYS else types.float64)(whole), lower


load_keys: Callable[..., Any] = intrinsic(_load_keys)
counting: Callable[..., Any] = intrinsic(_counting)
as_float: Callable[[Any], float] = intrinsic(_as_float)
