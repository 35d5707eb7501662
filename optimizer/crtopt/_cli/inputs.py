"""The options that say how to read tables and frames, for `decode` and `calibrate` alike."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crtopt._cli.console import remark
from crtopt._cli.options import gathered, text
from crtopt._errors import InputError
from crtopt._model.known import Known
from crtopt._model.sensor import SensorData
from crtopt._rational import exact, rough
from crtopt._words import counted

if TYPE_CHECKING:
    from crtopt._files.frames import Frames
    from crtopt._files.stream import ReadingSource

_TABLES = "Tables"
_FRAMES = "Frames"
_MOST_COMPLAINTS = 10


class Complaints:
    """Bad cells do not stop the work, but they decide the exit status."""

    def __init__(self) -> None:
        self.count = 0

    def __call__(self, error: InputError) -> None:
        self.count += 1
        if self.count <= _MOST_COMPLAINTS:
            remark(f"error: {error}")

    def conclude(self, outcome: str) -> None:
        if self.count:
            raise InputError(
                f"{counted(self.count, 'bad cell')}; their rows are {outcome}. Fix them and run "
                "again."
            )


@dataclass(frozen=True)
class TableFlags:
    columns: Annotated[
        list[str] | None,
        text("--columns", help="Those of the readings, by name or position from 1.", topic=_TABLES),
    ] = None
    header: Annotated[
        bool | None,
        Option(
            "--header/--no-header",
            help="Whether a first row of numbers is a header.",
            show_default=False,
            rich_help_panel=_TABLES,
        ),
    ] = None
    decimal: Annotated[
        str | None,
        text("--decimal", help="The decimal mark, if in doubt.", metavar=".|,", topic=_TABLES),
    ] = None
    separator: Annotated[
        str | None,
        text(
            "--separator",
            help="A mark, or tab or space, if in doubt.",
            metavar="MARK",
            topic=_TABLES,
        ),
    ] = None
    skip: Annotated[
        int | None,
        Option(
            "--skip",
            min=0,
            metavar="N",
            help="Lines before the header, if in doubt.",
            show_default=False,
            rich_help_panel=_TABLES,
        ),
    ] = None

    def open(
        self,
        path: Path,
        sensor: SensorData,
        known: Known[Sequence[str]],
        complain: Complaints,
        in_bulk: bool = True,
    ) -> AbstractContextManager["ReadingSource"]:
        from crtopt._files.stream import Wanted, open_readings
        from crtopt._files.table import Dialect

        wanted = Wanted.of(sensor)._replace(
            columns=gathered(self.columns),
            dialect=Dialect(self.decimal, self.header, self.skip, self.separator),
            known=known,
            in_bulk=in_bulk,
        )
        return open_readings(path, wanted, complain, remark)


@dataclass(frozen=True)
class FrameFlags:
    channel_axis: Annotated[
        str | None,
        text(
            "--channel-axis", help="Of a stack, if in doubt.", metavar="first|last", topic=_FRAMES
        ),
    ] = None
    mask: Annotated[
        Path | None,
        text(
            "--mask",
            help="Pixels that are black or 0 here are missing.",
            metavar="FILE",
            topic=_FRAMES,
        ),
    ] = None
    amplitude: Annotated[
        list[Path] | None,
        text(
            "--amplitude",
            help="For all channels, or repeated for each.",
            metavar="FILE",
            topic=_FRAMES,
        ),
    ] = None
    min_amplitude: Annotated[
        str | None,
        text("--min-amplitude", help="Weaker pixels are missing.", metavar="NUMBER", topic=_FRAMES),
    ] = None

    def read(self, files: list[Path], channels: int, weighs_by_amplitude: bool = False) -> "Frames":
        from crtopt._files.frames import Lighting, read_lit_frames

        given = self.min_amplitude
        least = None if given is None else rough(exact(given, "--min-amplitude"))
        lighting = Lighting(self.mask, self.amplitude or (), least, weighs_by_amplitude)
        return read_lit_frames(files, channels, self.channel_axis, lighting)


def check_kind_of_files(files: list[Path], table: TableFlags, frames: FrameFlags) -> bool:
    """Whether they are frames. Refuses the options of the other kind of file."""
    from crtopt._files.frames import are_frames

    is_frames = are_frames(files)
    refuse_unless(is_frames, "needs frames, in arrays or images", as_options(frames))
    refuse_unless(not is_frames, "is for tables of text", as_options(table))
    return is_frames


def as_options(flags: object) -> dict[str, Any]:
    return {f"--{name.replace('_', '-')}": value for name, value in vars(flags).items()}


def refuse_unless(is_useful: bool, rule: str, options: dict[str, Any]) -> None:
    """An option that would do nothing is refused, not ignored. None is one that was not given."""
    for name in [name for name, value in options.items() if value is not None and not is_useful]:
        raise InputError(f"{name} {rule}. Leave it out, or change the command.")


def state_origins(origins: Sequence[str], sensor: SensorData) -> None:
    pairs = zip(origins, sensor.names, strict=True)
    remark(f"Read {'; '.join(f'{origin} as {name}' for origin, name in pairs)}.")
