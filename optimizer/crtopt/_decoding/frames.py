"""Frames of readings from files: one for each channel, or one stack. Unlit pixels are masked."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from crtopt._errors import InputError
from crtopt._files.arrays import read_array
from crtopt._maths.arrays import Rows


class Frames(NamedTuple):
    readings: Rows  # channels last; a masked array if some pixels are unlit
    origins: list[str]  # where each channel came from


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
            f"decode: needs one stack, or a file for each of the {channels} channels; got "
            f"{len(paths)} files."
        )
    for path, array in zip(paths, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise InputError(
                f"{path}: must have the shape of {paths[0]}, {arrays[0].shape}; got {array.shape}."
            )
    if np.result_type(*arrays).kind == "f" and any(
        it.dtype.kind in "iu" and it.itemsize == 8 and it.max(initial=0) > 2**53 for it in arrays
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
    frames: Frames,
    mask: Path | None,
    amplitudes: Sequence[Path],
    least: float | None,
    axis: str | None,
) -> Frames:
    """A pixel is lit where the mask is not 0, and the amplitude at least `least`."""
    if bool(amplitudes) != (least is not None):
        raise InputError("--amplitude and --min-amplitude: go together. Give both, or neither.")
    shape = frames.readings.shape
    unlit = []
    if mask:
        weights = _per_pixel([mask], shape, axis)
        unlit.append(~((weights > 0) | (weights < 0)))
    if amplitudes:
        unlit.append(~(_per_pixel(amplitudes, shape, axis) >= least))
    if not unlit:
        return frames
    hidden = np.logical_or.reduce([np.broadcast_to(it, shape) for it in unlit])
    return frames._replace(readings=np.ma.masked_array(frames.readings, hidden))


def _per_pixel(paths: Sequence[Path], shape: tuple[int, ...], axis: str | None) -> Rows:
    """One map for all channels, or one for each."""
    array = read_array(paths[0])
    if len(paths) == 1 and array.shape == shape[:-1]:
        return array[..., None]
    if len(paths) > 1 or array.ndim == len(shape):
        array = read_frames(paths, shape[-1], axis).readings
    if array.shape != shape:
        raise InputError(
            f"{paths[0]}: must have the frames' shape {shape[:-1]}, got {array.shape}."
        )
    return array
