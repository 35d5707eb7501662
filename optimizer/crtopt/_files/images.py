"""Images as arrays. A frame keeps its stored numbers, and a mask means what it displays."""

import logging
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.arrays import Rows

_MOST_NUMBERS = 2**28  # in a file that is unpacked into memory
_WHITE_IS_ZERO, _COLOUR, _PALETTE = 0, 2, 3  # TIFF's photometric interpretations


def check_size(path: Path, size: int) -> None:
    if size > _MOST_NUMBERS:
        raise OutOfReachError(
            f"{path}: may hold at most {_MOST_NUMBERS:,} numbers, got {size:,}. Split it."
        )


def read_image(path: Path, as_displayed: bool) -> Rows:
    from PIL import Image

    with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
        check_size(path, math.prod(image.size) * len(image.getbands()))
        if image.format == "JPEG":
            raise InputError(f"{path}: is a JPEG, which changes pixels. Save it as PNG or TIFF.")
        is_grey = image.mode in ("1", "L", "I", "F") or image.mode.startswith("I;")
        if is_grey and not (as_displayed and "transparency" in image.info):
            return np.asarray(image)
        if not is_grey and any(";16" in str(tile[3]) for tile in image.tile):
            raise InputError(
                f"{path}: has 16-bit colour or transparency, of which only 8 bits could be read. "
                "Save each channel as a grey image, or all as a TIFF."
            )
        pixels = _from_colour(np.asarray(image.convert("RGBA")), as_displayed)
        # Numbers that are shown in false colours are still the numbers.
        return np.asarray(image) if image.mode == "P" and pixels.ndim > 2 else pixels


def _from_colour(pixels: Rows, as_displayed: bool) -> Rows:
    """From red, green, blue and maybe opacity on the last axis. Grey gives one plane."""
    colours, opacity = pixels[..., :3], pixels[..., 3:]
    if as_displayed:
        return np.where(opacity.all(axis=-1), colours.max(axis=-1), 0)
    return colours[..., 0] if (colours == colours[..., :1]).all() else colours


def read_tiff(path: Path, as_displayed: bool) -> Rows:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(path) as file:
        largest = max(math.prod(series.keyframe.shape[:2]) for series in file.series)
        # Smaller images are thumbnails.
        wanted = [own for own in file.series if math.prod(own.keyframe.shape[:2]) == largest]
        check_size(path, sum(math.prod(series.shape) for series in wanted))
        planes = [_unpacked(path, series) for series in wanted]
        if as_displayed:
            planes = list(map(_displayed, planes, (series.keyframe for series in wanted)))
    return planes[0] if len(planes) == 1 else np.stack(planes)


def _unpacked(path: Path, series: Any) -> Rows:
    """Pillow knows the compressions, such as LZW, for which tifffile needs a further package."""
    from PIL import Image

    try:
        return np.asarray(series.asarray())
    except (ValueError, KeyError, ImportError, NotImplementedError):
        if series.keyframe.compression == 1:  # none
            raise
    pages, first = [], series.keyframe
    with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
        for page in series.pages:
            image.seek(page.index)
            pages.append(np.asarray(image))
    pixels = np.stack(pages)
    if pixels.size != math.prod(series.shape) or pixels.itemsize < series.dtype.itemsize:
        raise InputError(
            f"{path}: has a layout that cannot be unpacked from {first.compression.name} without "
            "loss. Save it uncompressed, or run: pip install imagecodecs"
        )
    if first.photometric == _WHITE_IS_ZERO and first.bitspersample <= 8:
        pixels = ~pixels  # Pillow has inverted those
    if first.axes == "SYX":
        pixels = np.moveaxis(pixels, -1, 1)
    return pixels.astype(series.dtype).reshape(series.shape)


def _displayed(pixels: Rows, page: Any) -> Rows:
    if page.photometric == _PALETTE:
        return np.asarray(page.colormap.max(axis=0)[pixels.astype(np.intp)])
    if page.photometric == _WHITE_IS_ZERO and pixels.dtype.kind in "bu":
        return np.asarray(pixels != 2**page.bitspersample - 1)
    if page.photometric == _COLOUR and page.axes == "YXS":
        return _from_colour(pixels, True)
    return pixels
