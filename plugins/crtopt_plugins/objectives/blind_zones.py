"""Where a radar's channels are blind, along the range or along the Doppler shift, exactly.

A set of channels is a whole number with one bit for each channel.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crtopt.toolkit import Number, common_scale, ratio


class Zones(NamedTuple):
    """From 0 up to `extent`, a channel is blind around each multiple of its spacing.

    Each zone starts `lead` before the multiple, and is `width` long.
    """

    spacings: Sequence[Number]
    lead: Number
    width: Number
    extent: Number

    def stretches(self) -> Iterator[tuple[int, int]]:
        """From 0 on, each stretch's set of blind channels, and its length on a grid."""
        scale = common_scale((self.lead, self.width, self.extent, *self.spacings))
        lead = int(self.lead * scale)
        width = int(self.width * scale)
        extent = int(self.extent * scale)
        edges = [(extent, 0)]
        for channel, spacing in enumerate(int(own * scale) for own in self.spacings):
            if width < spacing:  # or else the zones join, and the channel stays blind
                starts = range(spacing - lead, extent, spacing)
                ends = range(width - lead, extent, spacing)
                edges += [(place, 1 << channel) for place in (*starts, *ends)]
        blind = (1 << len(self.spacings)) - 1  # every channel has a zone at 0
        reached = 0
        for place, changed in sorted(edges):
            if place > reached:
                yield blind, place - reached
                reached = place
            blind ^= changed

    def lengths_by_set(self) -> dict[int, int]:
        lengths: dict[int, int] = collections.defaultdict(int)
        for blind, length in self.stretches():
            lengths[blind] += length
        return lengths


def blind_share(in_range: Zones, in_doppler: Zones | None, spare: int) -> Number:
    """The share of the plane where more than `spare` channels are blind along either axis."""
    range_lengths = in_range.lengths_by_set()
    doppler_lengths = in_doppler.lengths_by_set() if in_doppler else {0: 1}
    area = 0
    for by_doppler, height in doppler_lengths.items():
        left = spare - by_doppler.bit_count()
        others = ~by_doppler
        area += height * sum(
            length
            for by_range, length in range_lengths.items()
            if (by_range & others).bit_count() > left
        )
    return ratio(area, sum(range_lengths.values()) * sum(doppler_lengths.values()))
