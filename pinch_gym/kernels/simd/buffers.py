"""Scratch space for compiled code: an array of float64 that is no more than a pointer and strides.

It is cheaper to pass than a NumPy array, and its rows start on the processor's cache lines. With
NumPy arrays in its place, the first step takes about a fifth longer to compile.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from pinch_gym.kernels.compiler.result_types import declare_result_type
from pinch_gym.support.arrays import Floats

Index: TypeAlias = tuple[int, ...]  # an entry for each axis, and none of them negative

# Numba calls an intrinsic with the types of its arguments. It answers with its signature and with
# a function that emits its LLVM code, or with None if it does not take these types.
Operands: TypeAlias = Sequence[ir.Value]
Lowering: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Operands], ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Lowering] | None

_VALUE_BYTES = 8
_VALUES_PER_CACHE_LINE = 8
# The fields of a buffer in LLVM. Field 0 owns the memory.
_DATA_FIELD = 1
_FIRST_STRIDE_FIELD = 2


class StridedBuffer(Protocol):
    """An array without a shape or bounds checks. It exists only inside compiled code."""

    def __getitem__(self, index: Index) -> float: ...
    def __setitem__(self, index: Index, value: float) -> None: ...


class _BufferType(types.Type):  # type: ignore[misc]
    """Numba's type of a `StridedBuffer`."""

    def __init__(self, ndim: int) -> None:
        super().__init__(f"StridedBuffer{ndim}")
        self.ndim = ndim


@register_model(_BufferType)
class _BufferModel(models.StructModel):  # type: ignore[misc]
    """Its layout. Strides count values, and that of the last axis is always 1."""

    def __init__(self, manager: DataModelManager, kind: _BufferType) -> None:
        fields = [
            ("owner", types.MemInfoPointer(types.float64)),
            ("data", types.CPointer(types.float64)),
        ]
        fields += [(f"stride{axis}", types.intp) for axis in range(kind.ndim - 1)]
        super().__init__(manager, kind, fields)


def _unpack_integers(
    context: BaseContext, builder: ir.IRBuilder, kinds: types.BaseTuple, values: ir.Value
) -> list[ir.Value]:
    """Return the entries of a tuple as machine integers."""
    pairs = zip(cgutils.unpack_tuple(builder, values), kinds, strict=True)
    return [context.cast(builder, value, kind, types.intp) for value, kind in pairs]


def is_indexed(kind: types.Type, index: types.Type) -> bool:
    """Whether these are the types of a buffer or a C array, and of an index for all its axes."""
    is_dense = isinstance(kind, _BufferType) or getattr(kind, "layout", None) == "C"
    return is_dense and isinstance(index, types.BaseTuple) and len(index) == kind.ndim


def pointer_to(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
) -> ir.Value:
    """Emit the address of operands[0][operands[1]], in a buffer or a C array."""
    kind = signature.args[0]
    container = operands[0]
    index = _unpack_integers(context, builder, signature.args[1], operands[1])
    if not isinstance(kind, _BufferType):
        array = context.make_array(kind)(context, builder, container)
        return cgutils.get_item_pointer(context, builder, kind, array, index)
    offset = index[-1]
    for axis, position in enumerate(index[:-1]):
        stride = builder.extract_value(container, _FIRST_STRIDE_FIELD + axis)
        offset = builder.add(offset, builder.mul(position, stride))
    return builder.gep(builder.extract_value(container, _DATA_FIELD), [offset], inbounds=True)


def _type_of_getitem(buffer: types.Type, index: types.Type) -> types.Type | None:
    if isinstance(buffer, _BufferType) and is_indexed(buffer, index):
        return types.float64
    return None


def _type_of_setitem(buffer: types.Type, index: types.Type, value: types.Type) -> types.Type | None:
    if isinstance(buffer, _BufferType) and is_indexed(buffer, index):
        return types.void
    return None


def _getitem(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
) -> ir.Value:
    return builder.load(pointer_to(context, builder, signature, operands))


def _setitem(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
) -> ir.Value:
    value = context.cast(builder, operands[2], signature.args[2], types.float64)
    builder.store(value, pointer_to(context, builder, signature, operands))
    return context.get_dummy_value()


declare_result_type(operator.getitem, _type_of_getitem)
declare_result_type(operator.setitem, _type_of_setitem)
lower_builtin(operator.getitem, _BufferType, types.BaseTuple)(_getitem)
lower_builtin(operator.setitem, _BufferType, types.BaseTuple, types.Any)(_setitem)


def _new_buffer(_: object, shape: types.BaseTuple) -> Intrinsic:
    """Allocate a buffer of this shape, with arbitrary values."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        *outer_sizes, row_size = _unpack_integers(context, builder, shape, operands[0])
        integer = row_size.type
        rounded_up = builder.add(row_size, integer(_VALUES_PER_CACHE_LINE - 1))
        size = builder.and_(rounded_up, integer(-_VALUES_PER_CACHE_LINE))
        strides: list[ir.Value] = []
        for outer_size in reversed(outer_sizes):
            strides.insert(0, size)
            size = builder.mul(outer_size, size)
        size_bytes = builder.mul(size, integer(_VALUE_BYTES))
        alignment = _VALUE_BYTES * _VALUES_PER_CACHE_LINE
        owner = context.nrt.meminfo_alloc_aligned(builder, size_bytes, alignment)
        data = context.nrt.meminfo_data(builder, owner)
        data = builder.bitcast(data, context.get_value_type(types.float64).as_pointer())
        return cgutils.make_anonymous_struct(builder, [owner, data, *strides])

    return _BufferType(len(shape))(shape), lower


def _buffer_over(_: object, array: types.Type) -> Intrinsic:
    """Return a buffer that shares the values of a C array with two axes."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        parts = context.make_array(array)(context, builder, operands[0])
        context.nrt.incref(builder, array, operands[0])
        stride = builder.extract_value(parts.shape, 1)
        return cgutils.make_anonymous_struct(builder, [parts.meminfo, parts.data, stride])

    if array != types.float64[:, ::1]:
        return None
    return _BufferType(2)(array), lower


new_buffer: Callable[[tuple[int, ...]], StridedBuffer] = intrinsic(_new_buffer)
buffer_over: Callable[[Floats], StridedBuffer] = intrinsic(_buffer_over)
