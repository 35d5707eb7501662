"""Where the answers go."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from crtopt._api.decoding import Answered, DecodeRequest
from crtopt._files.writing import Draft, data_output


class Target(NamedTuple):
    path: Path | None  # None is standard output
    notify: Callable[[str], None]
    arrays: Sequence[str] | None = None  # those that the user chose
    inputs: Sequence[Path] = ()  # which no further file of the output may replace

    @contextlib.contextmanager
    def streaming(self, job: DecodeRequest) -> Iterator[tuple[IO[bytes], Iterator[Answered]]]:
        """The open file, and the answers to write to it. Those of a live pipe show at once."""

        def answers(out: IO[bytes]) -> Iterator[Answered]:
            lines = job.source.lines
            for answered in job.answers():
                if lines and lines.is_live and isinstance(out, Draft):
                    out.publish()
                yield answered

        with data_output(self.path) as out:
            yield out, answers(out)
