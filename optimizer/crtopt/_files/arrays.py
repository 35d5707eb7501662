"""Arrays in files: .npy, .npz and TIFF."""

import logging
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crtopt._errors import InputError, OutOfReachError
from crtopt._files.text import replacing, unreadable
from crtopt._maths.arrays import Rows

TIFF = (".tif", ".tiff")
ARRAY_KINDS = (".npy", *TIFF)
_MOST_NUMBERS = 2**28  # in a TIFF, which is unpacked into memory


def read_array(path: Path) -> Rows:
    is_tiff = path.suffix.lower() in TIFF
    try:
        array = _read_tiff(path) if is_tiff else np.load(path, mmap_mode="r", allow_pickle=False)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise unreadable(path, error) from None
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail in any way
        kind = (
            f"a readable TIFF ({error})"
            if is_tiff
            else "a NumPy array of numbers, as numpy.save writes it, or else a .tif file"
        )
        raise InputError(f"{path}: must be {kind}.") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biuf":
        kind = getattr(array, "dtype", "an archive")
        raise InputError(
            f"{path}: must hold real numbers, got {kind}. For phasors, save their angle."
        )
    return array


def _read_tiff(path: Path) -> Rows:
    import tifffile

    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(path) as file:
        if (size := sum(math.prod(series.shape) for series in file.series)) > _MOST_NUMBERS:
            raise OutOfReachError(
                f"{path}: may hold at most {_MOST_NUMBERS:,} numbers, got {size:,}. Split it."
            )
        pages = [series.asarray() for series in file.series]
    return pages[0] if len(pages) == 1 else np.stack(pages)


def write_arrays(path: Path, arrays: Mapping[str, Rows]) -> list[Path]:
    """One archive, one file, or else a file for each array, named after it."""
    if path.suffix.lower() == ".npz":
        # The lightest compression already shrinks statuses and foldings many times over.
        with (
            replacing(path, binary=True) as out,
            zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
        return [path]
    paths = output_paths(path, list(arrays))
    for own, array in zip(paths, arrays.values(), strict=True):
        with replacing(own, binary=True) as out:
            if path.suffix.lower() in TIFF:
                import tifffile

                image = np.atleast_2d(array.astype(np.uint8) if array.dtype == bool else array)
                tifffile.imwrite(out, image, photometric="minisblack")
            else:
                np.save(out, array)
    return paths


def output_paths(path: Path, names: list[str]) -> list[Path]:
    if len(names) == 1 or path.suffix.lower() == ".npz":
        return [path]
    return [path.with_stem(f"{path.stem}_{name}") for name in names]
