"""When few readings decode: which other setting would make them fit."""

import itertools
import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from crtopt._decoding.decoder import Decoder
from crtopt._decoding.mounting import SAME, period_in
from crtopt._decoding.nearest import NearestDecoder
from crtopt._errors import CrtoptError, CrtoptWarning
from crtopt._maths.arrays import Rows
from crtopt._rational import FULL_TURN, ratio, rounded_down, spell

# A setting fits if it mends two thirds of the failures. No setting mends unlit pixels.
_STILL_FAILING = 1 / 3
_TELLS_APART = 0.9  # a τ says little if shuffled readings get this share of its successes
_SHIFTS = (-2, -1, -3, -4, 1, 2, 3, 4)  # of the range, in quarters of its length
_SMALLER, _LARGER = (0.7, 0.5, 0.3, 0.1, 0.03, 0.01), (1.5, 2, 3, 5, 10, 30, 100)
_LEAST_SPAN = 0.05  # readings that fill less of a unit's period would fit by all being near 0
_MOST_SWAPPED = 4  # channels; more have too many orders


def remedies(
    decoder: Decoder | NearestDecoder, settings: dict[str, Any], sample: Rows
) -> list[str]:
    """Options that would each make most of the sample `ok`. `settings` built the decoder."""

    def share_ok(changes: dict[str, Any], rows: Rows = sample) -> float:
        try:
            with warnings.catch_warnings(action="ignore", category=CrtoptWarning):
                return float(type(decoder)(**settings | changes).decode(rows).ok.mean())
        except CrtoptError:
            return 0

    fits = 1 - (1 - share_ok({})) * _STILL_FAILING
    found = [
        f"{text} ({share:.0%} ok)"
        for text, changes in _mountings(decoder, sample)
        if (share := share_ok(changes)) >= fits
    ]
    size = len(decoder.moduli)
    for order in (
        list(itertools.permutations(range(size)))[1:] if size <= _MOST_SWAPPED and not found else ()
    ):
        if (share := share_ok({}, sample[:, order])) >= fits:
            found.append(
                f"the channels in the order {','.join(str(i + 1) for i in order)} ({share:.0%} ok)"
            )
    is_bounded = isinstance(decoder, Decoder)
    if not found and not decoder.circular and getattr(decoder, "wrap", True):
        starts = [decoder.start + math.floor(ratio(n * decoder.length, 4)) for n in _SHIFTS]
        share, start = max(((share_ok({"start": it}), it) for it in starts), key=lambda it: it[0])
        if share >= fits:
            return [f"another range, such as --start {spell(start)} ({share:.0%} ok)"]
    shuffled = np.random.default_rng(0).permuted(sample, axis=0)
    key, option, name = ("tau", "-t", "τ") if is_bounded else ("sigma", "--sigma", "σ")
    for word, factors in (("smaller", _SMALLER), ("larger", _LARGER)):
        for factor in factors:
            # No error at all has no multiples, so those of a thousandth of the modulus stand in.
            sizes = [
                it or ratio(m, 1000)
                for it, m in zip(getattr(decoder, key), decoder.moduli, strict=True)
            ]
            sizes = [rounded_down(ratio(it * round(100 * factor), 100), 3) for it in sizes]
            if (share := share_ok({key: sizes})) >= fits:
                text = f"a {word} {name}, {option} {','.join(map(spell, sizes))}"
                if is_bounded and settings.get("length") is None and not decoder.circular:
                    text += ", which also changes the range searched"
                is_telling = (
                    not _varies(sample) or share_ok({key: sizes}, shuffled) < _TELLS_APART * share
                )
                found += [f"{text} ({share:.0%} ok)"] * is_telling
                break
    return found


def _varies(sample: Rows) -> bool:
    """Whether the rows are of different values, so that shuffling makes nonsense of them."""
    cells = sample.astype(float)
    return bool((np.ptp(cells, axis=0) > np.abs(cells).max(axis=0) / 2).all())


def _mountings(
    decoder: Decoder | NearestDecoder, sample: Rows
) -> Iterator[tuple[str, dict[str, Any]]]:
    gains, _, units = decoder._mounting
    wraps = {} if not isinstance(decoder, Decoder) or decoder.wrap else {"wrap": True}
    also = "--wrap " * bool(wraps)
    if wraps:
        yield "wrapping, --wrap", wraps
    largest = float(np.abs(sample).max())
    for unit in [it for it in (*FULL_TURN, SAME) if it != "%" and {it} != set(units)]:
        turn = period_in(unit, max(decoder.moduli))
        if _LEAST_SPAN * turn < largest <= 2 * turn:
            yield f"another unit, {also}--unit {unit}", wraps | {"unit": unit}
    for channel in range(len(gains)):
        flags = [(gain < 0) != (i == channel) for i, gain in enumerate(gains)]
        numbers = ",".join(str(i + 1) for i, flag in enumerate(flags) if flag)
        option = f"{also}--reverse {numbers}" if numbers else "no --reverse"
        yield f"channel {channel + 1} reversed, {option}", wraps | {"reverse": flags}
