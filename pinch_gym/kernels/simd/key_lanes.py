"""`LANES` random keys for compiled code, which the operators of uint64 treat as one."""

import operator
from collections.abc import Callable
from typing import Protocol, overload

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from pinch_gym.kernels.compiler.result_types import declare_result_type
from pinch_gym.kernels.simd.buffers import Index, Intrinsic, Operands, is_indexed, pointer_to
from pinch_gym.kernels.simd.lanes import LANES, Lanes
from pinch_gym.kernels.simd.registers import LANES_TYPE, WIDE, as_mantissa, pack, shuffle
from pinch_gym.support.arrays import Keys


class KeyLanes(Protocol):
    """`LANES` values of uint64. It exists only inside compiled code."""

    def __add__(self, other: "KeyLanes | np.uint64") -> "KeyLanes": ...
    def __mul__(self, other: "KeyLanes | np.uint64") -> "KeyLanes": ...
    def __xor__(self, other: "KeyLanes | np.uint64") -> "KeyLanes": ...
    def __and__(self, other: "KeyLanes | np.uint64") -> "KeyLanes": ...
    def __rshift__(self, other: "KeyLanes | np.uint64") -> "KeyLanes": ...


class _KeyLanesType(types.Type):  # type: ignore[misc]
    """Numba's type of `KeyLanes`."""


_KEY_LANES_TYPE = _KeyLanesType("KeyLanes")
_VECTOR = ir.VectorType(ir.IntType(64), LANES)
_RIGHT_OPERANDS = _KEY_LANES_TYPE, types.uint64

register_model(_KeyLanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _in_every_lane(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Repeat a lone key in every lane. A vector of keys stays as it is."""
    if value.type == _VECTOR:
        return value
    first_lane = builder.insert_element(_VECTOR(None), value, cgutils.int32_t(0))
    return shuffle(builder, first_lane, first_lane, [0] * LANES)


def _type_of_binary(a: types.Type, b: types.Type) -> types.Type | None:
    return _KEY_LANES_TYPE if a == _KEY_LANES_TYPE and b in _RIGHT_OPERANDS else None


def _define_operator(function: object, instruction: str) -> None:
    """Teach Numba an operator of `KeyLanes`, given its LLVM instruction."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        return getattr(builder, instruction)(operands[0], _in_every_lane(builder, operands[1]))

    declare_result_type(function, _type_of_binary)
    for right in _RIGHT_OPERANDS:
        lower_builtin(function, _KEY_LANES_TYPE, right)(lower)


_define_operator(operator.add, "add")
_define_operator(operator.mul, "mul")
_define_operator(operator.xor, "xor")
_define_operator(operator.and_, "and_")
_define_operator(operator.rshift, "lshr")


def _load_keys(_: object, array: types.Type, index: types.Type) -> Intrinsic:
    """Return the `LANES` keys from array[index] on, along the last axis."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        first = pointer_to(context, builder, signature, operands)
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8, typ=_VECTOR)

    return (_KEY_LANES_TYPE(array, index), lower) if is_indexed(array, index) else None


def _counting(_: object, first: types.Type, step: types.Type) -> Intrinsic:
    """Return first + i · step in lane i."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        firsts = _in_every_lane(builder, operands[0])
        steps = _in_every_lane(builder, operands[1])
        return builder.add(firsts, builder.mul(steps, _VECTOR(list(range(LANES)))))

    return _KEY_LANES_TYPE(types.uint64, types.uint64), lower


def _as_float(_: object, integer: types.Type) -> Intrinsic:
    """Convert a uint64 under 2^52 to a float, or one in each lane to `Lanes`."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        if integer != _KEY_LANES_TYPE:
            return builder.sitofp(operands[0], ir.DoubleType())
        floats = as_mantissa(builder, operands[0])
        wide = shuffle(builder, floats, floats, range(WIDE.count))
        narrow = shuffle(builder, floats, floats, range(WIDE.count, LANES))
        return pack(builder, [wide, narrow])

    result = LANES_TYPE if integer == _KEY_LANES_TYPE else types.float64
    return result(integer), lower


class _AsFloat(Protocol):
    @overload
    def __call__(self, integer: np.uint64) -> float: ...
    @overload
    def __call__(self, integer: KeyLanes) -> Lanes: ...


load_keys: Callable[[Keys, Index], KeyLanes] = intrinsic(_load_keys)
counting: Callable[[np.uint64, np.uint64], KeyLanes] = intrinsic(_counting)
as_float: _AsFloat = intrinsic(_as_float)
