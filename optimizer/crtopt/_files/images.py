"""PNG, BMP and PGM images. A frame keeps its stored numbers, and a mask means what it displays.

Pillow returns a picture, not the stored numbers. So only the layouts that it leaves as they are,
or whose change can be undone exactly, are read through it.
"""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.arrays import Rows

_MOST_NUMBERS = 2**28  # in a file that is unpacked into memory
_FORMATS = ("PNG", "BMP", "PPM")  # as Pillow names them; the last stands for PGM too
_PNG_DEPTH_AT = 24  # the byte of the file that holds the bits of a sample
_BMP_HEADER_SIZE_AT = 14
_BMP_DEPTH_AT = 28  # the bits of a pixel
_OLD_BMP_HEADER_SIZE = 12
_OLD_BMP_DEPTH_AT = 24
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|" + _COMMENT + rb")++(\d++)"
_PGM_HEADER = re.compile(rb"P([2356])" + 3 * _FIELD + rb"(?:" + _COMMENT + rb")?\s")
_LONGEST_PGM_HEADER = 1 << 16  # bytes, with its comments


def check_size(path: Path, size: int) -> None:
    if size > _MOST_NUMBERS:
        raise OutOfReachError(
            f"{path}: may hold at most {_MOST_NUMBERS:,} numbers, got {size:,}. Split it."
        )


@contextlib.contextmanager
def opened(source: Path | IO[bytes]) -> Iterator[Any]:
    """An image in Pillow, without Pillow's own limit on its size: `check_size` states ours."""
    from PIL import Image

    limit = Image.MAX_IMAGE_PIXELS
    Image.MAX_IMAGE_PIXELS = None
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(source) as image:
            yield image
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def read_image(path: Path, as_displayed: bool) -> Rows:
    with path.open("rb") as file:
        head = file.read(_LONGEST_PGM_HEADER)
    if header := _PGM_HEADER.match(head):
        return _read_pgm(path, header, as_displayed)
    with opened(path) as image:
        _check_kind(path, image)
        check_size(path, math.prod(image.size) * len(image.getbands()))
        depth = _depth(image.format, head)
        _check_depth(path, image, depth, as_displayed)
        is_grey = image.mode in ("1", "L", "I", "F") or image.mode.startswith("I;")
        if is_grey and not (as_displayed and "transparency" in image.info):
            pixels = np.asarray(image)
            if image.format == "PNG" and depth in (2, 4):  # Pillow stretches those to 255
                pixels = pixels // (255 // (2**depth - 1))
            return pixels
        shown = from_colour(np.asarray(image.convert("RGBA")), as_displayed)
        if image.mode == "P" and not as_displayed:
            return _palette_numbers(path, np.asarray(image), shown)
        return shown


def _check_kind(path: Path, image: Any) -> None:
    if image.format in ("JPEG", "MPO"):
        raise InputError(f"{path}: is a JPEG, which changes pixels. Save it as PNG or TIFF.")
    if image.format not in _FORMATS:
        raise InputError(
            f"{path}: is a {image.format} image, whatever its name says. Save it as PNG or TIFF, "
            "with that ending."
        )
    if getattr(image, "n_frames", 1) > 1:
        raise InputError(
            f"{path}: is an animation of {image.n_frames} images. Save each in a file of its own, "
            "or all as a TIFF."
        )


def _depth(kind: str, head: bytes) -> int | None:
    """The bits of a PNG's sample, or of a BMP's pixel."""
    if kind == "PNG":
        return head[_PNG_DEPTH_AT]
    if kind == "BMP":
        is_old = head[_BMP_HEADER_SIZE_AT] == _OLD_BMP_HEADER_SIZE
        return head[_OLD_BMP_DEPTH_AT if is_old else _BMP_DEPTH_AT]
    return None


def _check_depth(path: Path, image: Any, depth: int | None, as_displayed: bool) -> None:
    layout = None
    if image.format == "PNG" and depth == 16 and len(image.getbands()) > 1:
        layout = "16-bit colour or transparency, of which only 8 bits could be read"
    elif image.format == "BMP" and depth == 16 and not as_displayed:
        layout = "colours of 5 or 6 bits, which would be stretched to 8"
    elif image.format == "BMP" and depth != {"1": 1, "L": 8}.get(image.mode, depth):
        layout = f"{depth}-bit pixels with a short grey palette, which would be misread"
    if layout:
        raise InputError(
            f"{path}: has {layout}. Save each channel as a grey PNG, or all as a TIFF."
        )


def _palette_numbers(path: Path, places: Rows, shown: Rows) -> Rows:
    """Numbers that are shown in false colours are still the numbers."""
    if shown.ndim == places.ndim and (shown != places).any():
        raise InputError(
            f"{path}: has a palette whose greys differ from its stored numbers, and either could "
            "be the readings. Save it as a grey image with no palette."
        )
    return places


def _read_pgm(path: Path, header: re.Match[bytes], as_displayed: bool) -> Rows:
    """Grey or colour, in text or in bytes. Pillow would stretch them to the full scale."""
    kind, width, height, largest = map(int, header.groups())
    is_colour = kind in (3, 6)
    shape = (height, width, 3) if is_colour else (height, width)
    check_size(path, math.prod(shape))
    stored = np.dtype(">u2" if largest > 255 else "u1")
    data = path.read_bytes()[header.end() :]
    if kind in (2, 3):
        numbers = np.array(re.sub(_COMMENT, b"", data).split(), dtype=np.int64)
    else:
        # A last line break is harmless, but more bytes would be a further image.
        size = math.prod(shape) * stored.itemsize
        numbers = np.frombuffer(data[:size] + data[size:].strip(), stored)
    if numbers.size != math.prod(shape):
        raise ValueError(f"it should hold {math.prod(shape):,} numbers, not {numbers.size:,}")
    if not 0 <= numbers.min() <= numbers.max() <= largest < 2**16:
        raise ValueError(f"its numbers should lie from 0 to {largest}, within 16 bits")
    pixels = numbers.astype(stored.newbyteorder("=")).reshape(shape)
    return from_colour(pixels, as_displayed) if is_colour else pixels


def from_colour(pixels: Rows, as_displayed: bool) -> Rows:
    """From red, green, blue and maybe opacity on the last axis. Grey gives one plane."""
    colours = pixels[..., :3]
    opacity = pixels[..., 3:]
    if as_displayed:
        return np.where(opacity.all(axis=-1), colours.max(axis=-1), 0)
    return colours[..., 0] if (colours == colours[..., :1]).all() else colours
