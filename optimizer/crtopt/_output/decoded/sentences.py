"""Answers in words, and what `decode` says before and after them."""

from collections.abc import Callable, Iterator

from crtopt._api.decoding import DecodeRequest
from crtopt._decoding.decoded import Answer, Decoded, Likeliest
from crtopt._decoding.nearest.decoder import NearestDecoder
from crtopt._decoding.statuses import STATUSES
from crtopt._decoding.tally import AnyDecoder
from crtopt._maths.arrays import Rows
from crtopt._output.decoded.rows import Row, as_text, rows_of, whole_if_it_is
from crtopt._rational import show
from crtopt._words import counted, series

_MISSING = "missing: a channel that is needed has no reading."
_MEANINGS = {
    "ambiguous": "several values, far apart, fit this reading.",
    "none": "no value in the range fits this reading within τ.",
}
_DOUBTS = {
    "ambiguous": "another folding is nearly as likely",
    "none": "even the best fit is far too poor for this σ",
}


def searched(decoder: AnyDecoder, within: str | None) -> str:
    """`within` is as the user gave it, if there are rough values."""
    ends = f"from {show(decoder.start)} up to {show(decoder.start + decoder.length)}"
    if decoder.circular:
        ends = f"the circle {ends}"
    is_stated = decoder.sensor.length is not None or decoder.circular
    if within is not None:
        near = f"within {within} of the rough value"
        return f"Searched {ends}, {near}." if is_stated else f"Searched {near}."
    if is_stated:
        return f"Searched {ends}."
    default = "safe length" if decoder.sensor.tau else "common period"
    return f"Searched {ends}, the {default}; -D sets another."


def assumptions(decoder: AnyDecoder, within: str | None) -> Iterator[str]:
    yield searched(decoder, within)
    if isinstance(decoder, NearestDecoder):
        yield (
            "These are the likeliest values, with no guarantee. A value is ok from a "
            f"confidence of {decoder.min_confidence:g} up."
        )


def summary(job: DecodeRequest) -> Iterator[str]:
    """How many readings got each status, the commonest first."""
    counts = dict(zip(STATUSES, job.tally.counts.tolist(), strict=True))
    ranked = sorted(counts, key=lambda status: -counts[status])
    parts = ", ".join(f"{counts[status]:,} {status}" for status in ranked if counts[status])
    yield f"{counted(job.tally.total, 'reading')}: {parts or 'none ok'}."
    for name, count in zip(job.decoder.sensor.names, job.tally.left_out.tolist(), strict=True):
        if count:
            yield f"Left out {name} as false in {counted(count, 'reading')}."


def sentences(job: DecodeRequest) -> Iterator[str]:
    describe = _DESCRIBERS[job.decoder.answer_type]
    for chunk, answer in job.answers():
        candidates = job.candidates(chunk, answer)
        has_window = chunk.known.near is not None
        remedy = "A smaller --within" if has_window else "A rough value (--near, --within)"
        for place, row in enumerate(rows_of(answer)):
            yield from describe(row, chunk.readings[place], job.decoder)
            if values := list(map(_short, candidates.get(place, ()))):
                yield f"Among the values that fit: {series(values)}. {remedy} would settle it."


def _short(value: object) -> str:
    value = whole_if_it_is(value)
    return f"{value:.12g}" if isinstance(value, float) else as_text(value)


def _bounded(row: Row, reading: Rows, decoder: AnyDecoder) -> Iterator[str]:
    if row.status == "ok":
        texts = {name: as_text(number) for name, number in row.numbers.items()}
        absent = "unused" if decoder.sensor.wrong else "lost"
        folding = ", ".join(as_text(integer) or absent for integer in row.folding)
        yield f"ok: {texts['value']}, and surely from {texts['low']} to {texts['high']}."
        yield f"Folding integers {folding}; the channels' average is {texts['average']}."
        if row.left_out:
            yield f"Left out as false: {series([decoder.sensor.names[i] for i in row.left_out])}."
        return
    yield _MISSING if row.status == "missing" else f"{row.status}: {_MEANINGS[row.status]}"
    if decoder.wrap:
        return
    for channel, (number, modulus) in enumerate(zip(reading, decoder.moduli, strict=True), 1):
        if number is not None and not 0 <= number < modulus:
            yield f"Channel {channel} reads {show(number)}, outside [0, {show(modulus)})."


def _likeliest(row: Row, reading: Rows, decoder: AnyDecoder) -> Iterator[str]:
    if row.status == "missing":
        yield _MISSING
        return
    if row.numbers["misfit"] is None:
        yield f"{row.status}: no value of the range lies that near."
        return
    evidence = f"misfit {row.numbers['misfit']:.3g}, confidence {row.numbers['confidence']:.6g}"
    if row.status != "ok":
        yield f"{row.status}: {_DOUBTS[row.status]} ({evidence})."
        return
    folding = ", ".join(as_text(integer) or "lost" for integer in row.folding)
    yield f"ok: {row.numbers['value']:.12g} is likeliest, with {evidence}."
    yield f"Folding integers {folding}. No interval is promised."


_DESCRIBERS: dict[type[Answer], Callable[[Row, Rows, AnyDecoder], Iterator[str]]] = {
    Decoded: _bounded,
    Likeliest: _likeliest,
}
