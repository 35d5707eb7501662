"""What else is known of the readings, from numbers, from columns of their table or from files."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._files.arrays import is_array_file, read_array
from crtopt._files.cells import is_numeric
from crtopt._files.frames import Frames, noise_by_amplitude, per_pixel
from crtopt._files.stream import Chunk, Wanted, open_readings
from crtopt._maths.arrays import Rows
from crtopt._maths.floats import as_floats
from crtopt._model.known import BY_CHANNEL, Known
from crtopt._rational import exact, rough


class Sources(NamedTuple):
    """Each kind that is given stands in one of the three."""

    numbers: Known[Any]  # one float, or a list with one for each channel
    files: Known[Path]
    columns: Known[Sequence[str]]


def sort_sources(given: Known[str], has_columns: bool) -> Sources:
    """By what the user typed."""
    numbers: dict[str, Any] = {}
    files: dict[str, Path] = {}
    columns: dict[str, Sequence[str]] = {}
    for kind, text in given.items():
        path = Path(text)
        has_ending = path.suffix[1:].isalpha()
        items = text.split(",") if kind in BY_CHANNEL else [text]
        if is_array_file(path) or (has_ending and path.is_file()):
            files[kind] = path
        elif has_columns and (kind in BY_CHANNEL or not is_numeric(text)):
            columns[kind] = items
        elif has_ending:
            raise InputError(f"--{kind}: there is no file {text!r}. Check the name.")
        else:
            values = [rough(exact(item, f"--{kind}")) for item in items]
            numbers[kind] = values if len(values) > 1 else values[0]
    return Sources(Known(**numbers), Known(**files), Known(**columns))


def known_of_frames(
    sources: Sources, frames: Frames, axis: str | None, full_amplitude: float | None = None
) -> Known[Any]:
    """Each kind as one number, or as an array with a last axis. Weak pixels have more noise."""
    shape = frames.readings.shape

    def spread(numbers: Any) -> Any:
        is_list = isinstance(numbers, list)
        return np.broadcast_to(numbers, (*shape[:-1], len(numbers))) if is_list else numbers

    maps = sources.files.map(lambda path: per_pixel([path], shape, axis, "value"))
    known = sources.numbers.map(spread) | maps
    if full_amplitude is None or frames.amplitude is None:
        return known
    factors = noise_by_amplitude(frames.amplitude, full_amplitude)
    return replace(known, noise=factors if known.noise is None else factors * known.noise)


def with_known(chunks: Iterator[Chunk], sources: Sources) -> Iterator[Chunk]:
    """The chunks with the numbers, and with their own rows of each file."""
    arrays = sources.files.map(_read_rows)

    def mismatch(kind: str, array: Rows) -> InputError:
        return InputError(
            f"--{kind}: needs a row for each reading, but the {len(array):,} rows of "
            f"{getattr(sources.files, kind)} do not match them. Check the files."
        )

    end = 0
    for chunk in chunks:
        rows = slice(end, end + len(chunk.readings))
        end = rows.stop
        for kind, array in arrays.items():
            if len(array) < end:
                raise mismatch(kind, array)
        yield chunk._replace(known=chunk.known | sources.numbers | arrays.of_rows(rows))
    for kind, array in arrays.items():
        if len(array) > end:
            raise mismatch(kind, array)


def _read_rows(path: Path) -> Rows:
    def refuse(error: InputError) -> None:
        raise error

    if is_array_file(path):
        array = np.atleast_1d(read_array(path, "value"))
        return array[:, None] if array.ndim == 1 else array
    with open_readings(path, Wanted([1]), refuse) as source:
        return np.concatenate([as_floats(chunk.readings) for chunk in source.chunks])
