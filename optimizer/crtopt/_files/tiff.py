"""TIFF images, as their stored numbers in their stored order.

tifffile needs a large further package for LZW and some other layouts. Pillow knows those
compressions, but turns, inverts and swaps what it unpacks. So Pillow is only shown the compressed
bytes, and the numbers are made of its output here.
"""

import io
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR

from crtopt._errors import InputError
from crtopt._files.images import check_size, from_colour, opened
from crtopt._maths.arrays import Rows

_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_LOSSLESS = (
    *_FAX,
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.PACKBITS,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
)
_FAX_OPTIONS = (292, 293)  # the tags T4Options and T6Options
_LOWEST_BIT_FIRST = 2  # a fill order
_MIRRORED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def read_tiff(path: Path, as_displayed: bool) -> Rows:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(path) as file:
        largest = max(_area(series) for series in file.series)
        # Smaller images are thumbnails.
        wanted = [series for series in file.series if _area(series) == largest]
        check_size(path, sum(math.prod(series.shape) for series in wanted))
        planes = []
        for series in wanted:
            pixels = _read_series(path, series)
            planes.append(_displayed(pixels, series.keyframe) if as_displayed else pixels)
    return planes[0] if len(planes) == 1 else np.stack(planes)


def _area(series: Any) -> int:
    return int(series.keyframe.imagewidth * series.keyframe.imagelength)


def _read_series(path: Path, series: Any) -> Rows:
    layout = series.keyframe
    if layout.compression not in _LOSSLESS:
        name = getattr(layout.compression, "name", layout.compression)
        raise InputError(
            f"{path}: is compressed as {name}, which can change pixels. Save it uncompressed, or "
            "with LZW or Deflate."
        )
    if missing := sum(page is None for page in series.pages):  # the library would fill in zeros
        raise InputError(
            f"{path}: lacks {missing} of the {len(series.pages)} planes that its header lists, as "
            "a recording that was cut short does. Save it again, with any files that go with it."
        )
    try:
        return np.asarray(series.asarray())
    except (ValueError, KeyError, ImportError, NotImplementedError):
        if layout.compression == COMPRESSION.NONE and layout.bitspersample % 8 == 0:
            raise  # no codec is lacking, so the file is damaged
    if not _can_unpack(layout):
        raise InputError(
            f"{path}: has a layout that cannot be unpacked from {layout.compression.name} without "
            "loss. Save it uncompressed, or run: pip install imagecodecs"
        )
    return np.stack([_read_page(page, layout) for page in series.pages]).reshape(series.shape)


def _can_unpack(layout: Any) -> bool:
    if layout.dtype is None or layout.is_subsampled or not isinstance(layout.bitspersample, int):
        return False
    kind = layout.dtype.kind
    if layout.bitspersample != 8 * layout.dtype.itemsize:
        return kind in "bu" and layout.bitspersample < 16 and layout.predictor == PREDICTOR.NONE
    predictor = PREDICTOR.FLOATINGPOINT if kind == "f" else PREDICTOR.NONE
    return kind in "iuf" and layout.predictor in (PREDICTOR.NONE, PREDICTOR.HORIZONTAL, predictor)


def _read_page(page: Any, layout: Any) -> Rows:
    """By plane, row, column and sample."""
    planes, _, height, width, samples = layout.shaped
    handle = page.parent.filehandle
    segments = []
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        handle.seek(offset)
        segments.append(handle.read(size))
    if layout.fillorder == _LOWEST_BIT_FIRST:
        segments = [segment.translate(_MIRRORED_BITS) for segment in segments]
    each = len(segments) // planes
    found = []
    for plane in range(planes):
        own = segments[plane * each : (plane + 1) * each]
        if not layout.is_tiled:
            found.append(_read_strips(own, layout, layout.rowsperstrip, height, width))
            continue
        # Tiles all have one size, so they unpack like the strips of one tall image.
        rows = layout.tilelength
        columns = layout.tilewidth
        tall = _read_strips(own, layout, rows, each * rows, columns)
        across = math.ceil(width / columns)
        tiles = tall.reshape(-1, across, rows, columns, samples).swapaxes(1, 2)
        found.append(tiles.reshape(-1, across * columns, samples)[:height, :width])
    return np.stack(found)


def _read_strips(strips: list[bytes], layout: Any, rows: int, height: int, width: int) -> Rows:
    """By row, column and sample. Each strip but the last has so many `rows`."""
    bits = layout.bitspersample
    kind = layout.dtype.newbyteorder("=")
    shape = (height, width, layout.shaped[-1])
    count = math.prod(shape[1:])  # of numbers in a row
    if bits == 1:
        return _decompressed(strips, layout, rows, (height, count), bool).reshape(shape)
    data = _decompressed(strips, layout, rows, (height, math.ceil(count * bits / 8)), np.uint8)
    if bits % 8:
        digits = np.unpackbits(data, axis=1, count=count * bits).reshape(*shape, bits)
        return np.asarray(digits @ (1 << np.arange(bits)[::-1]).astype(kind))
    if layout.predictor == PREDICTOR.FLOATINGPOINT:
        # A row holds the highest bytes of all its numbers first, each as a step from the last.
        data = data.reshape(height, -1, shape[-1]).cumsum(axis=1, dtype=np.uint8)
        data = np.ascontiguousarray(data.reshape(height, kind.itemsize, count).swapaxes(1, 2))
        return np.asarray(data.view(kind.newbyteorder(">")).astype(kind).reshape(shape))
    words = data.view(f"{layout.parent.byteorder}u{kind.itemsize}").reshape(shape)
    words = words.astype(f"=u{kind.itemsize}")
    if layout.predictor == PREDICTOR.HORIZONTAL:
        words = words.cumsum(axis=1, dtype=words.dtype)
    return np.asarray(words.view(kind))


def _decompressed(
    strips: list[bytes], layout: Any, rows: int, shape: tuple[int, int], kind: type
) -> Rows:
    """Hands the strips to Pillow as a grey image with no other tags, which it leaves as it is."""
    options = [(tag.code, "I", 1, tag.value) for tag in layout.tags if tag.code in _FAX_OPTIONS]
    plain = io.BytesIO()
    # tifffile stores ready strips only under the name of a compression that it knows itself.
    tifffile.imwrite(
        plain,
        iter(strips),
        shape=shape,
        dtype=kind,
        rowsperstrip=rows,
        photometric="minisblack",
        compression="zlib",
        extratags=options,
        metadata=None,
    )
    plain.seek(0)
    with tifffile.TiffFile(plain) as file:
        file.pages.first.tags["Compression"].overwrite(int(layout.compression))
    with opened(plain) as image:
        return np.asarray(image)


def _displayed(pixels: Rows, page: Any) -> Rows:
    if page.photometric == PHOTOMETRIC.PALETTE:
        return np.asarray(page.colormap.max(axis=0)[pixels.astype(np.intp)])
    if page.photometric == PHOTOMETRIC.MINISWHITE and pixels.dtype.kind in "bu":
        return np.asarray(pixels != 2**page.bitspersample - 1)
    if page.photometric == PHOTOMETRIC.RGB and page.axes == "YXS":
        return from_colour(pixels, as_displayed=True)
    return pixels
