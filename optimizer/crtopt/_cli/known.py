"""The options of `decode` that say what else is known of the readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from crtopt._cli.options import switch, text
from crtopt._errors import InputError
from crtopt._rational import exact, positive, rough

if TYPE_CHECKING:
    from crtopt._files.stream import Chunk
    from crtopt._maths.arrays import Rows

NEAREST_TOPIC, _ROUGH = "The likeliest value", "A rough value"


@dataclass(frozen=True)
class KnownFlags:
    noise: Annotated[
        str | None,
        text(
            "--noise",
            help="Factors on σ: a file, a column, or a column for each channel.",
            metavar="SOURCE",
            topic=NEAREST_TOPIC,
        ),
    ] = None
    full_amplitude: Annotated[
        str | None,
        text(
            "--full-amplitude",
            help="σ holds from this amplitude up, and grows below it.",
            metavar="NUMBER",
            topic=NEAREST_TOPIC,
        ),
    ] = None
    neighbours: Annotated[
        bool,
        switch("--neighbours", "Nearby pixels of a frame vote on each one's value.", NEAREST_TOPIC),
    ] = False
    near: Annotated[
        str | None,
        text(
            "--near",
            help="Roughly the true value: a number, a column or a file.",
            metavar="SOURCE",
            topic=_ROUGH,
        ),
    ] = None
    within: Annotated[
        str | None,
        text(
            "--within",
            help="The true value is at most so far from --near.",
            metavar="SOURCE",
            topic=_ROUGH,
        ),
    ] = None

    def sources(
        self, is_table: bool
    ) -> tuple[dict[str, Any], dict[str, Path], dict[str, list[str]]]:
        """Numbers, files and columns, each by the decoder's keyword."""
        from crtopt._files.arrays import is_array_file
        from crtopt._files.cells import is_numeric

        if (self.near is None) != (self.within is None):
            raise InputError(
                "--near and --within: go together. Say how far the true value may lie from the "
                "rough one, as in --near 170 --within 20."
            )
        numbers: dict[str, Any] = {}
        files, columns = {}, {}
        for key in ("noise", "near", "within"):
            if (given := getattr(self, key)) is None:
                continue
            items = given.split(",") if key == "noise" else [given]
            if is_array_file(Path(given)) or (
                Path(given).suffix[1:].isalpha() and Path(given).is_file()
            ):
                files[key] = Path(given)
            elif is_table and (key == "noise" or not is_numeric(given)):
                columns[key] = items
            elif not all(is_numeric(item) for item in items) and Path(given).suffix[1:].isalpha():
                raise InputError(f"--{key}: there is no file {given!r}. Check the name.")
            else:
                values = [rough(exact(item, f"--{key}")) for item in items]
                numbers[key] = values if values[1:] else values[0]
        return numbers, files, columns

    def of_frames(
        self, shape: tuple[int, ...], amplitude: "Rows | None", axis: str | None
    ) -> dict[str, Any]:
        import numpy as np

        from crtopt._files.frames import noise_by_amplitude, per_pixel

        known, files, _ = self.sources(is_table=False)
        known |= {key: per_pixel([path], shape, axis, "value") for key, path in files.items()}
        if self.full_amplitude is not None and amplitude is not None:
            full = rough(positive(self.full_amplitude, "--full-amplitude"))
            known["noise"] = noise_by_amplitude(amplitude, full) * known.get("noise", 1)
        if isinstance(known.get("noise"), list):
            known["noise"] = np.broadcast_to(known["noise"], (*shape[:-1], len(known["noise"])))
        return known


def with_known(
    chunks: Iterator["Chunk"], numbers: dict[str, Any], files: dict[str, Path]
) -> Iterator["Chunk"]:
    """Each file has a row for each row of the table."""
    arrays, first = {key: _read_rows(path) for key, path in files.items()}, 0

    def check(is_right: bool, key: str) -> None:
        if not is_right:
            raise InputError(
                f"--{key}: needs a row for each reading, but the {len(arrays[key]):,} rows of "
                f"{files[key]} do not match them. Check the files."
            )

    for chunk in chunks:
        part = slice(first, first := first + len(chunk.readings))
        for key, array in arrays.items():
            check(len(array) >= first, key)
        yield chunk._replace(
            known=chunk.known | numbers | {key: own[part] for key, own in arrays.items()}
        )
    for key, array in arrays.items():
        check(len(array) == first, key)


def _read_rows(path: Path) -> "Rows":
    import numpy as np

    from crtopt._files.arrays import is_array_file, read_array
    from crtopt._files.stream import Wanted, open_readings
    from crtopt._maths.floats import as_floats

    def refuse(error: InputError) -> None:
        raise error

    if is_array_file(path):
        array = np.atleast_1d(read_array(path, "value"))
        return array[:, None] if array.ndim == 1 else array
    with open_readings(path, Wanted([1]), refuse) as source:
        return np.concatenate([as_floats(chunk.readings) for chunk in source.chunks])
