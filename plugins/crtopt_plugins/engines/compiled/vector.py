"""The sweep's inner step, written as vector instructions. LLVM fits them to the processor."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crtopt_plugins.engines.compiled.basis import VECTOR_WIDTH


def _any_hit(_: Any, digits: Any, start: Any, phases: Any, rows: Any, slack: Any) -> Any:
    """Whether Σ_j digit_j·phase_j + slack ≤ width·unit + 2·slack (mod 2^32) in some window.

    `rows` lines of digits begin at `start`, and the widths follow. The last phase is the unit.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        vector = ir.VectorType(word, VECTOR_WIDTH)
        digit_data = context.make_array(digits)(context, builder, arguments[0]).data
        phase_data = context.make_array(phases)(context, builder, arguments[2]).data
        first, count = arguments[1], arguments[3]

        def spread(scalar: Any) -> Any:
            single = builder.insert_element(vector(ir.Undefined), scalar, word(0))
            return builder.shuffle_vector(single, single, vector(None))

        def times_phase(row: Any, phase: Any) -> Any:
            offset = builder.add(first, builder.mul(row, row.type(VECTOR_WIDTH)))
            address = builder.bitcast(builder.gep(digit_data, [offset]), vector.as_pointer())
            factor = spread(builder.load(builder.gep(phase_data, [phase])))
            return builder.mul(builder.load(address, align=4, typ=vector), factor)

        margin = spread(builder.trunc(arguments[4], word))
        total = cgutils.alloca_once_value(builder, margin)
        with cgutils.for_range(builder, count) as loop:
            added = builder.add(builder.load(total), times_phase(loop.index, loop.index))
            builder.store(added, total)
        widths = times_phase(count, builder.sub(count, count.type(1)))
        limit = builder.add(widths, builder.add(margin, margin))
        hits = builder.icmp_unsigned("<=", builder.load(total), limit)
        mask = ir.IntType(VECTOR_WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(hits, mask), mask(0))

    return types.boolean(digits, types.int64, phases, types.int64, types.int64), generate


any_hit = intrinsic(_any_hit)
