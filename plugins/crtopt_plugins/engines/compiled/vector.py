"""The sweep's inner steps, written as vector instructions. LLVM fits them to the processor."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crtopt_plugins.engines.compiled.basis import DIGIT_ROW, VECTOR_WIDTH

_WORD = ir.IntType(32)
_LINE_WIDTH = 16  # windows that are written at once; few lines have more


class _Lanes:
    """Builds instructions on vectors of 32-bit words, over the table of digits."""

    def __init__(self, context: Any, builder: Any, kind: Any, digits: Any, width: int) -> None:
        self.builder, self.vector = builder, ir.VectorType(_WORD, width)
        self._digits = context.make_array(kind)(context, builder, digits).data

    def spread(self, scalar: Any) -> Any:
        word = scalar if scalar.type == _WORD else self.builder.trunc(scalar, _WORD)
        single = self.builder.insert_element(self.vector(ir.Undefined), word, _WORD(0))
        return self.builder.shuffle_vector(single, single, self.vector(None))

    def address(self, row: Any, column: Any) -> Any:
        offset = self.builder.add(column, self.builder.mul(row, row.type(DIGIT_ROW)))
        return self.builder.bitcast(
            self.builder.gep(self._digits, [offset]), self.vector.as_pointer()
        )

    def load(self, row: Any, column: Any) -> Any:
        return self.builder.load(self.address(row, column), align=4, typ=self.vector)

    def extreme(self, comparison: str, one: Any, other: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed(comparison, one, other), one, other)


def _any_hit(_: Any, digits: Any, start: Any, phases: Any, candidate: Any, size: Any) -> Any:
    """Whether Σ_j digit_j·phase_j + slack ≤ width·unit + 2·slack (mod 2^32) in some window.

    The windows begin at column `start`. The candidate has `size` phases, then its unit, which is
    the phase of a window's upper end, and then its slack.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder, digits, arguments[0], VECTOR_WIDTH)
        first, count = arguments[1], arguments[4]
        terms = builder.add(count, count.type(1))
        table = context.make_array(phases)(context, builder, arguments[2]).data
        own = builder.gep(table, [builder.mul(arguments[3], builder.add(terms, count.type(1)))])

        def phase(index: Any) -> Any:
            return lanes.spread(builder.load(builder.gep(own, [index])))

        margin = phase(terms)
        total = cgutils.alloca_once_value(builder, margin)
        with cgutils.for_range(builder, terms) as loop:
            term = builder.mul(lanes.load(loop.index, first), phase(loop.index))
            builder.store(builder.add(builder.load(total), term), total)
        widths = builder.mul(lanes.load(terms, first), phase(count))
        limit = builder.add(widths, builder.add(margin, margin))
        hits = builder.icmp_unsigned("<=", builder.load(total), limit)
        mask = ir.IntType(VECTOR_WIDTH)
        return builder.icmp_unsigned("!=", builder.bitcast(hits, mask), mask(0))

    return types.boolean(digits, types.int64, phases, types.uint64, types.int64), generate


def _repeat_first(_: Any, digits: Any, row_start: Any, count: Any) -> Any:
    """Fill a row's last vector, beyond its `count` windows, with copies of the first."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes, zero = (
            _Lanes(context, builder, digits, arguments[0], VECTOR_WIDTH),
            arguments[1].type(0),
        )
        first = builder.extract_element(lanes.load(zero, arguments[1]), _WORD(0))
        end = lanes.address(zero, builder.add(arguments[1], arguments[2]))
        builder.store(lanes.spread(first), end, align=4)

    return types.void(digits, types.int64, types.int64), generate


def _write_line(
    _: Any, digits: Any, start: Any, steps: Any, point: Any, left: Any, right: Any, widths: Any
) -> Any:
    """Write the digits of `steps` windows of three channels, from a point along the first row.

    `left` and `right` are each basis row's distance from the quietest channel to the other two,
    whose `widths` follow its own. Lanes beyond the steps get rubbish, which the next line covers.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder, digits, arguments[0], _LINE_WIDTH)
        origin, to_left, to_right, own = (
            [lanes.spread(part) for part in cgutils.unpack_tuple(builder, given)]
            for given in arguments[3:]
        )
        whole = arguments[1].type
        end = lanes.extreme(">", arguments[2], whole(1))  # one pass always, which spares a branch
        with cgutils.for_range_slice(builder, whole(0), end, whole(_LINE_WIDTH)) as (done, _):
            along = builder.add(lanes.spread(done), lanes.vector(list(range(_LINE_WIDTH))))
            coefficients = [builder.add(origin[0], along), *origin[1:]]
            first, last = builder.neg(own[0]), own[0]
            for distances, width in ((to_left, own[1]), (to_right, own[2])):
                offset = functools.reduce(builder.add, map(builder.mul, coefficients, distances))
                first = lanes.extreme(">", first, builder.sub(offset, width))
                last = lanes.extreme("<", last, builder.add(offset, width))
            column = builder.add(arguments[1], done)
            for row, values in enumerate([*coefficients, last, builder.sub(last, first)]):
                builder.store(values, lanes.address(whole(row), column), align=4)

    three = types.UniTuple(types.int64, 3)
    return types.void(digits, types.int64, types.int64, three, three, three, three), generate


any_hit = intrinsic(_any_hit)
repeat_first = intrinsic(_repeat_first)
write_line = intrinsic(_write_line)
