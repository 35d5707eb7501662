"""Frames of readings from files: one for each channel, or one stack. Unlit pixels are masked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._files.arrays import is_array_file, read_array
from crtopt._files.stream import CHUNK_ROWS, Chunk, ReadingSource, numbered
from crtopt._maths.arrays import Rows
from crtopt._model.known import Known


class Frames(NamedTuple):
    readings: Rows  # channels last; a masked array if some pixels are unlit
    origins: list[str]  # where each channel came from
    amplitude: Rows | None = None  # with a last axis of one entry, or of one for each channel


class Lighting(NamedTuple):
    """What tells the pixels that have a reading."""

    mask: Path | None
    amplitude: Sequence[Path]  # one file, or one for each channel
    least_amplitude: float | None
    weighs_by_amplitude: bool  # the amplitude also sets each pixel's noise


def are_frames(paths: Sequence[Path]) -> bool:
    """Or else one table."""
    is_frames = bool(paths) and all(map(is_array_file, paths))
    if len(paths) > 1 and not is_frames:
        raise InputError(
            f"files: only frames can come in several files, got {len(paths)} that are not all "
            "arrays or images. Give one table at a time."
        )
    return is_frames


def frame_source(frames: Frames, known: Known[Any]) -> ReadingSource:
    """The pixels as the rows of a table. What is `known` is a number, or has a last axis."""
    rows = frames.readings.reshape(-1, len(frames.origins))
    lines = known.map(lambda own: own.reshape(len(rows), -1) if np.ndim(own) else own)

    def chunk(start: int) -> Chunk:
        part = slice(start, start + CHUNK_ROWS)
        plain = np.asarray(rows[part])
        cells = (
            plain.astype(str) if plain.dtype in (np.float32, np.complex64, complex) else plain
        ).tolist()
        return Chunk(cells, rows[part], lines.of_rows(part), start / len(rows))

    chunks = map(chunk, range(0, len(rows), CHUNK_ROWS))
    return ReadingSource(numbered(len(frames.origins), "reading"), chunks, frames.origins)


def read_frames(paths: Sequence[Path], channels: int, axis: str | None) -> Frames:
    if axis not in (None, "first", "last"):
        raise InputError(f"--channel-axis: must be first or last, got {axis!r}.")
    arrays = list(map(read_array, paths))
    if len(paths) == 1:
        stack, side = _channels_last(arrays[0], paths[0], channels, axis)
        return Frames(
            stack,
            [
                f"plane {i + 1} of the {side} axis" if side else str(paths[0])
                for i in range(channels)
            ],
        )
    if len(paths) != channels:
        raise InputError(
            f"frames: need one stack, or a file for each of the {channels} channels; got "
            f"{len(paths)} files."
        )
    for path, array in zip(paths, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise InputError(
                f"{path}: must have the shape of {paths[0]}, {arrays[0].shape}; got {array.shape}."
            )
    if np.result_type(*arrays).kind == "f" and any(
        array.dtype.kind in "iu" and array.itemsize == 8 and array.max(initial=0) > 2**53
        for array in arrays
    ):
        arrays = [array.astype(object) for array in arrays]
    return Frames(np.stack(arrays, axis=-1), list(map(str, paths)))


def _channels_last(
    array: Rows, path: Path, channels: int, axis: str | None
) -> tuple[Rows, str | None]:
    sides = [
        side
        for side, at in (("first", 0), ("last", -1))
        if array.ndim and array.shape[at] == channels
    ]
    if axis is None and len(sides) == 2 and array.ndim > 2:
        raise InputError(
            f"{path}: its shape {array.shape} could have the {channels} channels first or last. "
            "Say which with --channel-axis first or --channel-axis last."
        )
    if not sides and channels == 1:
        return array[..., None], None
    if (side := axis or (sides[-1] if sides else None)) not in sides:
        raise InputError(
            f"{path}: the {axis or 'first or the last'} axis must have one entry for each of the "
            f"{channels} "
            f"channels, got shape {array.shape}. For a file per channel, give them all."
        )
    return np.moveaxis(array, 0, -1) if side == "first" else array, side


def read_lit_frames(
    paths: Sequence[Path], channels: int, axis: str | None, lighting: Lighting
) -> Frames:
    """A pixel is lit where the mask is not 0, and the amplitude at least the least one."""
    frames = read_frames(paths, channels, axis)
    readings = frames.readings
    amplitude = None
    if lighting.amplitude:
        amplitude = per_pixel(lighting.amplitude, readings.shape, axis)
    elif readings.dtype.kind == "c":
        amplitude = np.abs(readings)
    is_used = lighting.weighs_by_amplitude or lighting.least_amplitude is not None
    if (is_used and amplitude is None) or (lighting.amplitude and not is_used):
        raise InputError(
            "--amplitude: goes together with --min-amplitude or --full-amplitude, and they "
            "need it unless the frames are complex. Give both, or neither."
        )
    unlit = []
    if lighting.mask:
        weights = per_pixel([lighting.mask], readings.shape, axis, "ok", as_displayed=True)
        unlit.append(~((weights > 0) | (weights < 0)))
    if amplitude is not None and lighting.least_amplitude is not None:
        unlit.append(~(amplitude >= lighting.least_amplitude))
    if unlit:
        hidden = np.logical_or.reduce([np.broadcast_to(part, readings.shape) for part in unlit])
        readings = np.ma.masked_array(readings, hidden)
    return Frames(readings, frames.origins, amplitude)


def noise_by_amplitude(amplitude: Rows, full: float) -> Rows:
    """σ holds from the `full` amplitude up, and grows below it. No amplitude is no reading."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(1, full / np.where(amplitude > 0, amplitude, 0.0))


def per_pixel(
    paths: Sequence[Path],
    shape: tuple[int, ...],
    axis: str | None,
    usual: str | None = None,
    as_displayed: bool = False,
) -> Rows:
    """One map for all channels, or one for each. `usual` is its likely name in an archive."""
    array = read_array(paths[0], usual, as_displayed)
    if array.dtype.kind == "c":
        raise InputError(f"{paths[0]}: must hold real numbers, got complex ones. Save their size.")
    if len(paths) == 1 and array.shape in (shape[:-1], (*shape[:-1], 1)):
        return array.reshape(*shape[:-1], 1)
    if len(paths) > 1 or array.ndim == len(shape):
        array = read_frames(paths, shape[-1], axis).readings
    if array.shape != shape:
        raise InputError(
            f"{paths[0]}: must have the frames' shape {shape[:-1]}, got {array.shape}."
        )
    return array
