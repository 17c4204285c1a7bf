"""A few operations on short runs of an array, each one vector instruction.

Numba unrolls a short loop into scalar code, which made these the hottest lines. LLVM fits them to any
processor. They work only inside kernels, take C-contiguous arrays and flat indices, and check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_INT = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # it hides the first argument, which a type checker cannot know


def _pointer(context: Any, builder: Any, kinds: Any, values: Any, lanes: int) -> Any:
    """To `lanes` entries, given the types and values of an array and an index."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    entry = builder.gep(array.data, [context.cast(builder, values[1], kinds[1], types.intp)])
    return builder.bitcast(entry, ir.VectorType(context.get_data_type(kinds[0].dtype), lanes).as_pointer())


def _load(context: Any, builder: Any, kinds: Any, values: Any, lanes: int) -> Any:
    return builder.load(_pointer(context, builder, kinds, values, lanes), align=4)


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


@intrinsic
def count_below_16(_: Any, array: Any, start: Any, number: Any) -> Any:
    """(array[start : start + 16] < number).sum(), in unsigned 32-bit numbers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = _load(context, builder, signature.args, values, 16)
        limit = _pick(builder, builder.insert_element(entries, values[2], _INT(0)), [0] * 16)
        below = builder.bitcast(builder.icmp_unsigned("<", entries, limit), ir.IntType(16))
        return builder.ctpop(builder.zext(below, _INT))

    return types.int32(array, start, types.uint32), generate


@intrinsic
def dot_8(_: Any, one: Any, start: Any, other: Any, other_start: Any) -> Any:
    """one[start : start + 8] @ other[other_start : other_start + 8]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = builder.fmul(*(_load(context, builder, signature.args[at:], values[at:], 8) for at in (0, 2)))
        for half in (4, 2, 1):
            parts = (_pick(builder, total, list(range(first, first + half))) for first in (0, half))
            total = builder.fadd(*parts)
        return builder.extract_element(total, _INT(0))

    return one.dtype(one, start, other, other_start), generate


def _adder(lanes: int) -> Any:
    @intrinsic
    def add(_: Any, into: Any, start: Any, more: Any, more_start: Any) -> Any:
        """into[start : start + lanes] += more[more_start : more_start + lanes]; `into` may be more precise."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            target = _pointer(context, builder, signature.args, values, lanes)
            total = builder.load(target, align=4)
            added = _load(context, builder, signature.args[2:], values[2:], lanes)
            if added.type != total.type:
                added = builder.fpext(added, total.type)
            builder.store(builder.fadd(total, added), target, align=4)

        return types.void(into, start, more, more_start), generate

    return add


add_4, add_8 = _adder(4), _adder(8)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring array[index] into the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = builder.bitcast(_pointer(context, builder, signature.args, values, 1), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [entry, _INT(0), _INT(3), _INT(1)])  # to be read, kept close, and data

    return types.void(array, index), generate
