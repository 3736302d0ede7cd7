"""A loop over whole vectors of eight numbers. The compiler's own is slow on rows this short."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8


def _subtract_row(typing: Any, work: Any, start: Any, width: Any, factor: Any) -> Any:
    """work[:width] -= factor * work[start : start + width], inside a kernel.

    The array is contiguous, and the width is a multiple of LANES.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, start, width, factor = arguments
        data = context.make_array(work)(context, builder, array).data
        vector, integer = ir.VectorType(factor.type, LANES), ir.IntType(32)
        first = builder.insert_element(vector(None), factor, integer(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(integer, LANES)(None))

        def vector_at(offset: Any) -> Any:
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (at, _):
            target, source = vector_at(at), vector_at(builder.add(start, at))
            product = builder.fmul(factors, builder.load(source, align=1), flags=["contract"])
            left = builder.fsub(builder.load(target, align=1), product, flags=["contract"])
            builder.store(left, target, align=1)

    return types.void(work, types.intp, types.intp, work.dtype), generate


subtract_row: Any = intrinsic(_subtract_row)
