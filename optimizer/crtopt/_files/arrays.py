"""Arrays in files: NumPy's own, and images."""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from crtopt._errors import CrtoptError, InputError
from crtopt._files.images import check_size, read_image
from crtopt._files.text import unreadable
from crtopt._files.writing import replacing
from crtopt._maths.arrays import Rows
from crtopt._suggestions import unknown_name

TIFF = (".tif", ".tiff")
_ARRAYS = (".npy", ".npz", *TIFF)
_IMAGES = (".png", ".bmp", ".pgm")
_FROM_HDF5 = "import h5py, numpy; numpy.save('frames.npy', h5py.File('{}')['NAME'][()])"
_FROM_MATLAB = "import scipy.io, numpy; numpy.save('frames.npy', scipy.io.loadmat('{}')['NAME'])"
_CONVERTED = {".mat": ("a MATLAB file", _FROM_MATLAB)} | dict.fromkeys(
    (".h5", ".hdf5", ".hdf"), ("an HDF5 file", _FROM_HDF5)
)


def split_member(path: Path) -> tuple[Path, str | None]:
    """An archive and the name of an array in it, from "scan.npz:phase"."""
    match = re.fullmatch(r"(.*\.npz):(.+)", path.name, re.IGNORECASE)
    return (path.with_name(match[1]), match[2]) if match else (path, None)


def is_array_file(path: Path) -> bool:
    kind = split_member(path)[0].suffix.lower()
    return kind in (*_ARRAYS, *_IMAGES, *_CONVERTED, ".jpg", ".jpeg")


def read_array(path: Path, usual: str | None = None, as_displayed: bool = False) -> Rows:
    """`usual` is the array to take from an archive. `as_displayed` gives an image's brightness."""
    path, member = split_member(path)
    kind = path.suffix.lower()
    try:
        path.open("rb").close()
        if kind in _CONVERTED:
            raise _needs_converting(path)
        if kind in TIFF:
            from crtopt._files.tiff import read_tiff  # tifffile is slow to import

            array = read_tiff(path, as_displayed)
        elif kind in (*_IMAGES, ".jpg", ".jpeg"):
            array = read_image(path, as_displayed)
        elif kind == ".npz":
            array = _read_archive(path, member, usual)
        else:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise unreadable(path, error) from None
    except (CrtoptError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail in any way
        rule = "a NumPy array of numbers, as numpy.save writes it, or else a PNG, BMP or TIFF image"
        rule = f"a readable image ({error})" if kind in (*TIFF, *_IMAGES) else rule
        raise InputError(f"{path}: must be {rule}. Save it again.") from None
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "biufc":
        raise InputError(f"{path}: must hold numbers, got {getattr(array, 'dtype', 'an archive')}.")
    return array


def _needs_converting(path: Path) -> InputError:
    name, line = _CONVERTED[path.suffix.lower()]
    with path.open("rb") as file:
        line = _FROM_HDF5 if file.read(10) == b"MATLAB 7.3" else line
    return InputError(
        f"{path}: is {name}, which crtopt does not read. Convert it, with your array's name for "
        f'NAME: python -c "{line.format(path.as_posix())}"'
    )


def _read_archive(path: Path, member: str | None, usual: str | None) -> Rows:
    with np.load(path, allow_pickle=False) as archive:
        check_size(path, sum(entry.file_size for entry in archive.zip.infolist()) // 8)
        names = archive.files
        if member is not None and member not in names:
            raise unknown_name(str(path), "array", member, names)
        name = member or (names[0] if len(names) == 1 else usual)
        if name not in names:
            raise InputError(
                f"{path}: holds the arrays {', '.join(names) or '(none)'}. Name the one that you "
                f"mean, as in {path}:{next(iter(names), 'NAME')}; for a channel in each, name each."
            )
        array: Rows = archive[name]
    return array


def write_arrays(path: Path, arrays: Mapping[str, Rows]) -> list[Path]:
    """One archive, one file, or else a file for each array, named after it."""
    if path.suffix.lower() == ".npz":
        # The lightest compression already shrinks statuses and foldings many times over.
        with (
            replacing(path) as out,
            zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
        return [path]
    paths = output_paths(path, list(arrays))
    for own, array in zip(paths, arrays.values(), strict=True):
        with replacing(own) as out:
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
