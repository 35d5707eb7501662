"""Decodes all the readings of one source, chunk by chunk or as a whole frame."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from crtopt._decoding.decoded import Answer, Likeliest
from crtopt._decoding.statuses import AMBIGUOUS
from crtopt._decoding.tally import AnyDecoder, Tally
from crtopt._files.frames import Frames, frame_source
from crtopt._files.stream import Chunk, ReadingSource
from crtopt._maths.arrays import Rows
from crtopt._model.known import Known


class Answered(NamedTuple):
    chunk: Chunk
    answer: Answer


class DecodeRequest:
    """Nothing is decoded until a writer asks for it, and `tally` counts each reading once.

    `on_progress` gets the number of readings so far, and their share of the source if it is known.
    """

    def __init__(
        self,
        decoder: AnyDecoder,
        source: ReadingSource,
        on_progress: Callable[[int, float | None], None],
    ) -> None:
        self.decoder = decoder
        self.source = source
        self.tally = Tally(decoder)
        self._on_progress = on_progress

    def answers(self) -> Iterator[Answered]:
        for chunk in self.source.chunks:
            answer = self._decode(chunk.readings, chunk.known)
            self._on_progress(self.tally.total, chunk.done)
            yield Answered(chunk, answer)

    def candidates(self, chunk: Chunk, answer: Answer) -> dict[int, list[Any]]:
        """The first few values that fit, by the place of each ambiguous row."""
        places = np.flatnonzero(answer.codes == AMBIGUOUS)
        if not len(places):
            return {}
        known = chunk.known.of_rows(places)
        rows = self.decoder.candidates(chunk.readings[places], **known.keywords()).tolist()
        return {
            place: [value for value in row if value == value]  # NaN fills the row up
            for place, row in zip(places.tolist(), rows, strict=True)
        }

    def _decode(self, readings: Rows, known: Known[Any], **options: Any) -> Answer:
        answer = self.decoder.decode(readings, **known.keywords(), **options)
        self.tally.add(readings, answer, bool(known))
        return answer


class FrameRequest(DecodeRequest):
    """Text is still written chunk by chunk, unless the job `needs_whole` for a plot or a vote."""

    def __init__(
        self,
        decoder: AnyDecoder,
        frames: Frames,
        known: Known[Any],
        on_progress: Callable[[int, float | None], None],
        *,
        neighbours: bool,
        needs_whole: bool,
    ) -> None:
        super().__init__(decoder, frame_source(frames, known), on_progress)
        self._frames = frames
        self._known = known
        self._options = {"neighbours": True} if neighbours else {}
        self._needs_whole = needs_whole or neighbours

    @cached_property
    def whole(self) -> Answer:
        """In the shape of the frames."""
        return self._decode(self._frames.readings, self._known, **self._options)

    @property
    def changed_by_vote(self) -> int:
        return self.whole.changed if isinstance(self.whole, Likeliest) else 0

    def answers(self) -> Iterator[Answered]:
        if not self._needs_whole:
            yield from super().answers()
            return
        end = 0
        for chunk in self.source.chunks:
            rows = slice(end, end + len(chunk.readings))
            end = rows.stop
            yield Answered(chunk, self.whole.part(rows))
