"""The file that keeps what slow objectives returned, so that a resumed run does not ask again."""

import contextlib
import json
from pathlib import Path

from crtopt._search.answers.result import as_text, from_text
from crtopt._search.designs.ledger import Ledger, Record


class ValueLog:
    """A line per value: the objective and the design, the value, and the seconds that it took."""

    def __init__(self, path: Path, ledger: Ledger) -> None:
        self._path, self._ledger = path, ledger
        self._starts_torn = False
        if path.exists():
            with path.open("rb") as lines:
                for line in lines:
                    self._starts_torn = not line.endswith(b"\n")
                    with contextlib.suppress(ValueError, TypeError):  # a torn line is only lost
                        key, text, seconds = json.loads(line)
                        value = None if text is None else from_text(text)
                        ledger.add([Record(key, value, seconds)], are_news=False)

    def store_news(self) -> None:
        if news := self._ledger.take_news():
            with self._path.open("a", encoding="utf-8", newline="\n") as file:
                if self._starts_torn:
                    file.write("\n")
                    self._starts_torn = False
                for key, value, seconds in news:
                    text = None if value is None else as_text(value)
                    file.write(json.dumps([key, text, round(seconds, 6)]) + "\n")
