"""The file that keeps what slow objectives returned, so that a resumed run does not ask again."""

import contextlib
import json
from pathlib import Path
from typing import Any

from crtopt._search.answers.design import as_text, from_text
from crtopt._search.designs.evaluation_cache import EvaluationCache, Record


class ValueLog:
    """A line per value: the objective and the design, the value, and the seconds that it took."""

    def __init__(self, path: Path, cache: EvaluationCache) -> None:
        self._path, self._cache = path, cache
        self._starts_torn = False
        if path.exists():
            with path.open("rb") as lines:
                for line in lines:
                    self._starts_torn = not line.endswith(b"\n")
                    with contextlib.suppress(ValueError, TypeError):  # a torn line is only lost
                        cache.add([read_record(json.loads(line))], are_news=False)

    def store_news(self) -> None:
        if news := self._cache.take_news():
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                if self._starts_torn:
                    file.write("\n")
                    self._starts_torn = False
                for record in news:
                    file.write(json.dumps(record_as_list(record)) + "\n")


def record_as_list(record: Record) -> list[Any]:
    text = None if record.value is None else as_text(record.value)
    return [record.key, text, round(record.seconds, 6)]


def read_record(stored: list[Any]) -> Record:
    key, text, seconds = stored
    return Record(key, None if text is None else from_text(text), seconds)
