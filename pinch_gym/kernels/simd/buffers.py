"""Scratch space for compiled code: an array of float64 that is no more than a pointer and strides.

An index is a tuple with an entry for each axis, and none of them negative. Beside a NumPy array, a
sheet compiles faster and is cheaper to pass, and its rows start on the processor's cache lines.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

StridedBuffer: TypeAlias = Any  # exists only inside compiled code

_LINE = 8  # values in a cache line


class _SheetType(types.Type):  # type: ignore[misc]
    def __init__(self, ndim: int) -> None:
        super().__init__(f"Sheet{ndim}")
        self.ndim = ndim


@register_model(_SheetType)
class _SheetModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _SheetType) -> None:
        parts = (
            ("owner", types.MemInfoPointer(types.float64)),
            ("data", types.CPointer(types.float64)),
        )
        strides = ((f"stride{axis}", types.intp) for axis in range(kind.ndim - 1))
        super().__init__(manager, kind, [*parts, *strides])


def _whole_numbers(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    pairs = zip(cgutils.unpack_tuple(builder, values), kinds, strict=True)
    return [context.cast(builder, value, kind, types.intp) for value, kind in pairs]


def is_indexed(kind: Any, index: Any) -> bool:
    """Whether `pointer_to` takes these types."""
    dense = isinstance(kind, _SheetType) or getattr(kind, "layout", None) == "C"
    return dense and isinstance(index, types.BaseTuple) and len(index) == kind.ndim


def pointer_to(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    """Where operands[0][operands[1]] lies, in a sheet or an array."""
    kind, whole = signature.args[0], operands[0]
    index = _whole_numbers(context, builder, signature.args[1], operands[1])
    if not isinstance(kind, _SheetType):
        array = context.make_array(kind)(context, builder, whole)
        return cgutils.get_item_pointer(context, builder, kind, array, index)
    offset = index.pop()
    for axis, each in enumerate(index):
        offset = builder.add(offset, builder.mul(each, builder.extract_value(whole, 2 + axis)))
    return builder.gep(builder.extract_value(whole, 1), [offset], inbounds=True)


def _fits(kind: Any, index: Any) -> bool:
    return isinstance(kind, _SheetType) and is_indexed(kind, index)


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_read(_: Any) -> Any:
    return lambda sheet, index: types.float64 if _fits(sheet, index) else None


@type_callable(operator.setitem)  # type: ignore[untyped-decorator]
def _type_write(_: Any) -> Any:
    return lambda sheet, index, value: types.void if _fits(sheet, index) else None


@lower_builtin(operator.getitem, _SheetType, types.BaseTuple)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return builder.load(pointer_to(context, builder, signature, operands))


@lower_builtin(operator.setitem, _SheetType, types.BaseTuple, types.Any)  # type: ignore[untyped-decorator]
def _write(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    value = context.cast(builder, operands[2], signature.args[2], types.float64)
    builder.store(value, pointer_to(context, builder, signature, operands))
    return context.get_dummy_value()


def _new_sheet(_: Any, shape: Any) -> Any:
    """new_sheet(shape): one that holds arbitrary values."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        *outer, length = _whole_numbers(context, builder, shape, operands[0])
        number = length.type
        sizes = [builder.and_(builder.add(length, number(_LINE - 1)), number(-_LINE))]
        for each in reversed(outer):
            sizes.insert(0, builder.mul(each, sizes[0]))
        owner = context.nrt.meminfo_alloc_aligned(
            builder, builder.mul(sizes[0], number(8)), 8 * _LINE
        )
        data = context.nrt.meminfo_data(builder, owner)
        data = builder.bitcast(data, context.get_value_type(types.float64).as_pointer())
        return cgutils.make_anonymous_struct(builder, [owner, data, *sizes[1:]])

    return _SheetType(len(shape))(shape), lower


def _sheet_over(_: Any, array: Any) -> Any:
    """sheet_over(array): the values of a C array with two axes, as a sheet."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        parts = context.make_array(array)(context, builder, operands[0])
        context.nrt.incref(builder, array, operands[0])
        fields = [parts.meminfo, parts.data, builder.extract_value(parts.shape, 1)]
        return cgutils.make_anonymous_struct(builder, fields)

    return (_SheetType(2)(array), lower) if array == types.float64[:, ::1] else None


new_buffer: Callable[[tuple[int, ...]], StridedBuffer] = intrinsic(_new_sheet)
buffer_over: Callable[[Any], StridedBuffer] = intrinsic(_sheet_over)
