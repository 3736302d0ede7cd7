"""Steps on whole vectors of numbers, for kernels. The compiler's own are slow on rows this short.

Each step is written twice. The plain loop defines it, and runs when numba is switched off or has
moved the helpers used here. Otherwise numba calls its `_..._code` with the types of the arguments,
and gets back LLVM code. Every array must be C-contiguous, and nothing checks a bound.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fglbt.maths.arrays import Array
from fglbt.solvers.compiled import IS_COMPILING, inner, numba_internal

LANES = 8
CHUNK = 64  # numbers that a processor's vector registers can hold, with some to spare
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_FUSED = ["contract"]
cgutils = numba_internal("core.cgutils")
_HELPERS = ("for_range", "for_range_slice", "alloca_once_value", "false_bit")


class _Memory:
    """An array in generated code. An offset counts numbers from its start."""

    def __init__(self, builder: Any, array: Any) -> None:
        self.builder, self.array = builder, array

    def number(self, offset: Any) -> Any:
        return self.builder.load(self.builder.gep(self.array.data, [offset]))

    def index(self, offset: Any) -> Any:
        return self.builder.zext(self.number(offset), _INT64)

    def offset(self, row: Any, column: Any) -> Any:
        width = self.builder.extract_value(self.array.shape, 1)
        return self.builder.add(self.builder.mul(row, width), column)

    def _vector_at(self, offset: Any, count: int) -> Any:
        first = self.builder.gep(self.array.data, [offset])
        kind = ir.VectorType(self.array.data.type.pointee, count)
        return self.builder.bitcast(first, kind.as_pointer())

    def load(self, offset: Any, count: int = LANES) -> Any:
        return self.builder.load(self._vector_at(offset, count), align=1)

    def store(self, offset: Any, vector: Any) -> None:
        self.builder.store(vector, self._vector_at(offset, vector.type.count), align=1)


def _vectorised(code: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Put an intrinsic in place of a plain function, which stays as its `plain` twin."""

    def replace(plain: Callable[..., Any]) -> Any:
        can_generate = IS_COMPILING and all(hasattr(cgutils, name) for name in _HELPERS)
        step: Any = intrinsic(code) if can_generate else inner(plain)
        step.plain = plain
        return step

    return replace


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Call `emit` with the builder, and with each array among the arguments as `_Memory`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert all(getattr(kind, "layout", "C") == "C" for kind in signature.args)
        values = [
            _Memory(builder, context.make_array(kind)(context, builder, value))
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        return emit(builder, *values)

    return generate


def _scaled(builder: Any, factor: Any, vector: Any) -> Any:
    first = builder.insert_element(vector.type(None), factor, _INT32(0))
    zeros = ir.VectorType(_INT32, vector.type.count)(None)
    return builder.fmul(builder.shuffle_vector(first, first, zeros), vector, flags=_FUSED)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Three perfect shuffles transpose eight rows of eight."""
    halves = [
        ir.VectorType(_INT32, LANES)(
            [start + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
        )
        for start in (0, LANES // 2)
    ]
    for _ in range(3):
        pairs = zip(rows[: LANES // 2], rows[LANES // 2 :], strict=True)
        rows = [builder.shuffle_vector(a, b, half) for a, b in pairs for half in halves]
    return rows


def _run_from(builder: Any, first: Any) -> list[Any]:
    return [builder.add(first, _INT64(lane)) for lane in range(LANES)]


def _subtract_row_code(typing: Any, work: Any, start: Any, width: Any, factor: Any) -> Any:
    def emit(builder: Any, work: _Memory, start: Any, width: Any, factor: Any) -> None:
        with cgutils.for_range_slice(builder, _INT64(0), width, _INT64(LANES)) as (at, _):
            product = _scaled(builder, factor, work.load(builder.add(start, at)))
            work.store(at, builder.fsub(work.load(at), product, flags=_FUSED))

    return types.void(work, types.int64, types.int64, work.dtype), _generator(emit)


@_vectorised(_subtract_row_code)
def subtract_row(work: Array, start: int, width: int, factor: float) -> None:
    """work[:width] -= factor * work[start : start + width], for a multiple of LANES."""
    for i in range(width):
        work[i] -= factor * work[start + i]


def _combine_chunk_code(
    typing: Any, M: Any, rows: Any, b: Any, first: Any, stop: Any, column: Any, out: Any
) -> Any:
    def emit(builder: Any, *arguments: Any) -> None:
        M, rows, b, first, stop, column, out = arguments
        earlier = out.load(_INT64(0), CHUNK)
        carries_on = builder.icmp_signed(">", first, _INT64(0))
        start = builder.select(carries_on, earlier, earlier.type(None))
        total = cgutils.alloca_once_value(builder, start)
        with cgutils.for_range(builder, stop, first) as loop:
            row = M.load(M.offset(rows.index(loop.index), column), CHUNK)
            product = _scaled(builder, b.number(loop.index), row)
            builder.store(builder.fadd(builder.load(total), product, flags=_FUSED), total)
        out.store(_INT64(0), builder.load(total))

    return types.void(M, rows, b, types.int64, types.int64, types.int64, out), _generator(emit)


@_vectorised(_combine_chunk_code)
def combine_chunk(
    M: Array, rows: Array, b: Array, first: int, stop: int, column: int, out: Array
) -> None:
    """out[:CHUNK] = the sum over a < stop of b[a] * M[rows[a], column : column + CHUNK].

    Unless `first` is 0, `out` already holds the terms before that one.
    """
    for i in range(CHUNK):
        total = out[i] if first else out.dtype.type(0)
        for a in range(first, stop):
            total += b[a] * M[rows[a], column + i]
        out[i] = total


def _mirror_tile_code(typing: Any, M: Any, row: Any, column: Any) -> Any:
    def emit(builder: Any, M: _Memory, row: Any, column: Any) -> None:
        tile = [M.load(M.offset(i, column)) for i in _run_from(builder, row)]
        for j, vector in zip(_run_from(builder, column), _transposed(builder, tile), strict=True):
            M.store(M.offset(j, row), vector)

    return types.void(M, types.int64, types.int64), _generator(emit)


@_vectorised(_mirror_tile_code)
def mirror_tile(M: Array, row: int, column: int) -> None:
    """M[j, i] = M[i, j], for LANES values of i from `row` and of j from `column`."""
    for i in range(row, row + LANES):
        for j in range(column, column + LANES):
            M[j, i] = M[i, j]


def _gather_tile_code(
    typing: Any, M: Any, picks: Any, a: Any, c: Any, out: Any, stride: Any
) -> Any:
    def emit(
        builder: Any, M: _Memory, picks: _Memory, a: Any, c: Any, out: _Memory, stride: Any
    ) -> None:
        columns, tile = [picks.index(one) for one in _run_from(builder, c)], []
        for row in map(picks.index, _run_from(builder, a)):
            vector = ir.VectorType(M.array.data.type.pointee, LANES)(None)
            for lane, column in enumerate(columns):
                number = M.number(M.offset(row, column))
                vector = builder.insert_element(vector, number, _INT32(lane))
            tile.append(vector)
        for down, across, vectors in ((a, c, tile), (c, a, _transposed(builder, tile))):
            for row, vector in zip(_run_from(builder, down), vectors, strict=True):
                out.store(builder.add(builder.mul(row, stride), across), vector)

    return types.void(M, picks, types.int64, types.int64, out, types.int64), _generator(emit)


@_vectorised(_gather_tile_code)
def gather_tile(M: Array, picks: Array, a: int, c: int, out: Array, stride: int) -> None:
    """out[a stride + c] = out[c stride + a] = M[picks[a], picks[c]], for LANES of each."""
    for i in range(a, a + LANES):
        for j in range(c, c + LANES):
            out[i * stride + j] = out[j * stride + i] = M[picks[i], picks[j]]


def _marks_as_bits_code(typing: Any, marks: Any, start: Any) -> Any:
    def emit(builder: Any, marks: _Memory, start: Any) -> Any:
        vector = marks.load(start, CHUNK)
        return builder.bitcast(builder.icmp_unsigned("!=", vector, vector.type(None)), _INT64)

    return types.int64(marks, types.int64), _generator(emit)


@_vectorised(_marks_as_bits_code)
def marks_as_bits(marks: Array, start: int) -> int:
    """The CHUNK booleans from `start` as one integer, with the first as its lowest bit."""
    bits = 0
    for i in range(CHUNK):
        if marks[start + i]:
            bits |= 1 << i
    return bits


def _lowest_bit_code(typing: Any, bits: Any) -> Any:
    def emit(builder: Any, bits: Any) -> Any:
        return builder.cttz(bits, cgutils.false_bit)

    return types.int64(types.int64), _generator(emit)


@_vectorised(_lowest_bit_code)
def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    place = 0
    while not bits >> place & 1:
        place += 1
    return place
