"""Which ending gets which writer. A new format is a module beside this one, and a line here."""

from collections.abc import Callable
from typing import NamedTuple

from crtopt._api.decoding import DecodeRequest
from crtopt._errors import InputError
from crtopt._output.decoded.arrays import write_frames
from crtopt._output.decoded.json_rows import write_json
from crtopt._output.decoded.table import write_table
from crtopt._output.decoded.target import Target
from crtopt._words import series


class Writer(NamedTuple):
    write: Callable[[DecodeRequest, Target], None]
    needs_frames: bool = False  # it writes arrays, and takes --arrays


TABLE = Writer(write_table)  # also for any ending that is not listed
WRITERS = {
    ".csv": TABLE,
    ".json": Writer(write_json),
    ".npy": Writer(write_frames, needs_frames=True),
    ".npz": Writer(write_frames, needs_frames=True),
    ".tif": Writer(write_frames, needs_frames=True),
    ".tiff": Writer(write_frames, needs_frames=True),
}
ARRAY_ENDINGS = series([ending for ending, writer in WRITERS.items() if writer.needs_frames])
# Endings that promise something other than text.
_NOT_TEXT = frozenset(
    """.xlsx .xlsm .xls .ods .mat .parquet .feather .arrow .h5 .hdf5 .hdf .nc .fits .pkl .pickle .db
    .sqlite .png .bmp .jpg .jpeg .gif .pgm .ppm .pfm .exr .webp .svg .pdf .ply .pcd .wav .gz .bz2
    .xz .zst .zip .7z .tar .tgz .toml .xml .html""".split()  # noqa: SIM905
)


def writer_for(ending: str) -> Writer:
    if ending in _NOT_TEXT and ending not in WRITERS:
        endings = series(list(WRITERS))
        raise InputError(f"--output: writes text or arrays, not {ending}. It knows {endings}.")
    return WRITERS.get(ending, TABLE)
