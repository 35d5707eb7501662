"""An answer row by row, in plain Python numbers, for the formats of text."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from crtopt._decoding.decoded import Answer, Column
from crtopt._rational import spell


class Row(NamedTuple):
    status: str
    numbers: dict[str, Any]  # None where there is none
    folding: list[Any]
    left_out: list[int]  # the channels that are surely false, from 0


def rows_of(answer: Answer) -> Iterator[Row]:
    numbers = cells_of(answer.number_columns())
    folding = cells_of(answer.folding_columns())
    false = cells_of(answer.false_columns())
    for place, status in enumerate(answer.status.tolist()):
        named = zip(answer.number_names, numbers, strict=True)
        yield Row(
            status,
            {name: cells[place] for name, cells in named},
            [cells[place] for cells in folding],
            [channel for channel, cells in enumerate(false) if cells[place]],
        )


def cells_of(columns: Sequence[Column]) -> list[list[Any]]:
    """By column, with None for a blank."""
    return [
        [
            whole_if_it_is(number) if is_shown else None
            for number, is_shown in zip(
                column.values.tolist(), column.is_shown.tolist(), strict=True
            )
        ]
        for column in columns
    ]


def whole_if_it_is(number: Any) -> Any:
    return int(number) if number is not None and number % 1 == 0 else number


def as_text(number: Any) -> str:
    if number is None:
        return ""
    return str(number) if isinstance(number, float | int) else spell(number)
