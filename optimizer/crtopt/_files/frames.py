"""Frames of readings from files: one for each channel, or one stack. Unlit pixels are masked."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._files.arrays import read_array
from crtopt._files.stream import CHUNK_ROWS, Chunk, ReadingSource, numbered
from crtopt._maths.arrays import Rows


class Frames(NamedTuple):
    readings: Rows  # channels last; a masked array if some pixels are unlit
    origins: list[str]  # where each channel came from


def frame_source(frames: Frames, known: Mapping[str, Any]) -> ReadingSource:
    """The pixels as the rows of a table. What is `known` is a number, or has a last axis."""
    rows = frames.readings.reshape(-1, len(frames.origins))
    lines = {key: own.reshape(len(rows), -1) for key, own in known.items() if np.ndim(own)}

    def chunk(start: int) -> Chunk:
        part = slice(start, start + CHUNK_ROWS)
        plain = np.asarray(rows[part])
        cells = (
            plain.astype(str) if plain.dtype in (np.float32, np.complex64, complex) else plain
        ).tolist()
        own = dict(known) | {key: line[part] for key, line in lines.items()}
        return Chunk(cells, rows[part], own, start / len(rows))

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


def without_unlit(
    frames: Frames, mask: Path | None, amplitude: Rows | None, least: float | None, axis: str | None
) -> Frames:
    """A pixel is lit where the mask is not 0, and the amplitude at least `least`."""
    shape, unlit = frames.readings.shape, []
    if mask:
        weights = per_pixel([mask], shape, axis, "ok", as_displayed=True)
        unlit.append(~((weights > 0) | (weights < 0)))
    if amplitude is not None and least is not None:
        unlit.append(~(amplitude >= least))
    if not unlit:
        return frames
    hidden = np.logical_or.reduce([np.broadcast_to(part, shape) for part in unlit])
    return frames._replace(readings=np.ma.masked_array(frames.readings, hidden))


def read_amplitude(frames: Frames, paths: Sequence[Path], axis: str | None) -> Rows | None:
    """From files, or else that of complex readings."""
    if paths:
        return per_pixel(paths, frames.readings.shape, axis)
    return np.abs(frames.readings) if frames.readings.dtype.kind == "c" else None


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
