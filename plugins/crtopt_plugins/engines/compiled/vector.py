"""The sweep's inner steps, written as vector instructions. LLVM fits them to the processor."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from crtopt_plugins.engines.compiled.basis import DIGIT_ROW, VECTOR_WIDTH

COARSE_WIDTH = 64  # windows per step of `drop_coarsely`
_WORD = ir.IntType(32)
_HALF_WORD = ir.IntType(16)
_REGISTER_HALVES = 16  # half words in a 256-bit register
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


def _drop_coarsely(
    _: Any, digits: Any, start: Any, unit: Any, phases: Any, candidates: Any, count: Any
) -> Any:
    """As `any_hit` for rows of three channels, on 16-bit phases and with one `unit` for all.

    Tests the first `count` of the `candidates`, moves those with no hit to the front, and returns
    their number. Each has its phases and its slack twice, in both halves of a word.
    """

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder, digits, arguments[0], COARSE_WIDTH)
        pairs = _Lanes(context, builder, digits, arguments[0], COARSE_WIDTH // 2)
        halves = ir.VectorType(_HALF_WORD, COARSE_WIDTH)
        whole = arguments[1].type
        *coefficients, ends, widths = (lanes.load(whole(row), arguments[1]) for row in range(5))
        coefficients = [builder.trunc(row, halves) for row in coefficients]

        def as_phase(steps: Any) -> Any:
            fine = builder.mul(steps, lanes.spread(arguments[2]))
            return builder.trunc(builder.lshr(fine, lanes.spread(_WORD(16))), halves)

        ends, widths = as_phase(ends), as_phase(widths)
        table = context.make_array(phases)(context, builder, arguments[3]).data
        listed = context.make_array(candidates)(context, builder, arguments[4]).data
        kept = cgutils.alloca_once_value(builder, whole(0))
        with cgutils.for_range(builder, arguments[5]) as loop:
            candidate = builder.load(builder.gep(listed, [loop.index]))
            own = builder.gep(table, [builder.mul(candidate, whole(5))])
            *own_phases, slack = (
                builder.bitcast(pairs.spread(builder.load(builder.gep(own, [whole(j)]))), halves)
                for j in (0, 1, 2, 4)
            )
            terms = map(builder.mul, coefficients, own_phases)
            total = functools.reduce(builder.add, terms, builder.add(ends, slack))
            is_beyond = builder.icmp_unsigned(">", total, widths)
            beyond = builder.select(is_beyond, builder.sub(total, widths), halves(None))
            nearest = _least_lanes(builder, beyond)
            limit = _first_lanes(builder, builder.add(slack, slack), nearest.type.count)
            hits = builder.icmp_unsigned("<=", nearest, limit)
            mask = ir.IntType(nearest.type.count)
            is_missed = builder.icmp_unsigned("==", builder.bitcast(hits, mask), mask(0))
            place = builder.load(kept)
            builder.store(candidate, builder.gep(listed, [place]))
            builder.store(builder.add(place, builder.zext(is_missed, whole)), kept)
        return builder.load(kept)

    signature = types.uint64(digits, types.int64, types.int64, phases, candidates, types.uint64)
    return signature, generate


def _first_lanes(builder: Any, vector: Any, count: int, start: int = 0) -> Any:
    places = ir.VectorType(_WORD, count)(list(range(start, start + count)))
    return builder.shuffle_vector(vector, vector, places)


def _least_lanes(builder: Any, vector: Any) -> Any:
    """Fold unsigned lanes by their minimum, until one register holds them."""
    while vector.type.count > _REGISTER_HALVES:
        half = vector.type.count // 2
        low, high = (_first_lanes(builder, vector, half, start) for start in (0, half))
        vector = builder.select(builder.icmp_unsigned("<", low, high), low, high)
    return vector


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


def _highest_bit(_: Any, bits: Any) -> Any:
    """The place of the highest bit that is set. There must be one."""

    def generate(_context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], cgutils.true_bit)
        return builder.xor(zeros, zeros.type(63))

    return types.uint64(types.uint64), generate


highest_bit = intrinsic(_highest_bit)
any_hit = intrinsic(_any_hit)
drop_coarsely = intrinsic(_drop_coarsely)
repeat_first = intrinsic(_repeat_first)
write_line = intrinsic(_write_line)
