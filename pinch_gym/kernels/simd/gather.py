"""Reading a different row of a table in each lane."""

from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from pinch_gym.kernels.simd.buffers import Intrinsic, Operands
from pinch_gym.kernels.simd.lanes import Lanes
from pinch_gym.kernels.simd.registers import LANES_TYPE, NARROW, pack, shuffle, unpack
from pinch_gym.support.arrays import Floats


def _transpose(builder: ir.IRBuilder, rows: list[ir.Value]) -> list[ir.Value]:
    """Turn 4 or 8 vectors of four values into the four vectors of their columns."""
    if len(rows) == 8:
        halves = zip(_transpose(builder, rows[:4]), _transpose(builder, rows[4:]), strict=True)
        return [shuffle(builder, top, bottom, range(8)) for top, bottom in halves]
    even_top = shuffle(builder, rows[0], rows[1], [0, 4, 2, 6])
    even_bottom = shuffle(builder, rows[2], rows[3], [0, 4, 2, 6])
    odd_top = shuffle(builder, rows[0], rows[1], [1, 5, 3, 7])
    odd_bottom = shuffle(builder, rows[2], rows[3], [1, 5, 3, 7])
    return [
        shuffle(builder, even_top, even_bottom, [0, 1, 4, 5]),
        shuffle(builder, odd_top, odd_bottom, [0, 1, 4, 5]),
        shuffle(builder, even_top, even_bottom, [2, 3, 6, 7]),
        shuffle(builder, odd_top, odd_bottom, [2, 3, 6, 7]),
    ]


def _gather(_: object, table: types.Array, rows: types.Type) -> Intrinsic:
    """Return the columns of a C array of shape (rows, 4), at the whole number in each lane."""

    def lower(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        data = context.make_array(table)(context, builder, operands[0]).data
        first_row = builder.bitcast(data, NARROW.as_pointer())
        columns_by_register = []
        for register in unpack(builder, operands[1]):
            width = register.type.count
            indices = builder.fptosi(register, ir.VectorType(cgutils.int32_t, width))
            loaded = []
            for lane in range(width):
                index = builder.extract_element(indices, cgutils.int32_t(lane))
                loaded.append(builder.load(builder.gep(first_row, [index]), align=8, typ=NARROW))
            columns_by_register.append(_transpose(builder, loaded))
        columns = [pack(builder, column) for column in zip(*columns_by_register, strict=True)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(LANES_TYPE, 4)(table, LANES_TYPE), lower


gather: Callable[[Floats, Lanes], tuple[Lanes, Lanes, Lanes, Lanes]] = intrinsic(_gather)
