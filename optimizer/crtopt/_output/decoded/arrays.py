"""Answers as arrays in the shape of the frames: NumPy's files, and TIFF."""

from pathlib import Path

import numpy as np

from crtopt._api.decoding import DecodeRequest, FrameRequest
from crtopt._decoding.statuses import DEVICE_CODES
from crtopt._errors import InputError
from crtopt._files.arrays import TIFF, output_paths, write_arrays
from crtopt._files.writing import check_output
from crtopt._output.decoded.target import Target
from crtopt._suggestions import unknown_name

_BY_CHANNEL = ("folding", "left_out")


def write_frames(job: DecodeRequest, target: Target) -> None:
    assert isinstance(job, FrameRequest) and target.path  # as `Writer.needs_frames` promises
    ending = target.path.suffix.lower()
    names = _array_names(job, target, target.path)
    for path in output_paths(target.path, names):
        check_output(path, target.inputs)
    answer = job.whole
    if answer.array("folding").dtype == object:
        raise InputError(
            f"{target.path}: cannot hold values this large exactly. Write .csv instead."
        )
    arrays = {}
    for name in names:
        if name == "status" and ending != ".npz":
            target.notify("Status codes: 0 ok, 1 none, 2 ambiguous, 3 missing.")
            arrays[name] = np.array(DEVICE_CODES, dtype=np.uint8)[answer.codes]
        elif name in _BY_CHANNEL and ending in TIFF:  # a page for each channel
            arrays[name] = np.moveaxis(answer.array(name), -1, 0)
        else:
            arrays[name] = answer.array(name)
    paths = write_arrays(target.path, arrays)
    target.notify(f"Wrote {', '.join(names)} to {', '.join(map(str, paths))}.")


def _array_names(job: DecodeRequest, target: Target, path: Path) -> list[str]:
    valid = ["status", "ok", *job.decoder.answer_type.number_names, "folding"]
    if job.decoder.sensor.wrong:
        valid.append("left_out")
    if target.arrays is None:
        return valid if path.suffix.lower() == ".npz" else ["value"]
    names = list(dict.fromkeys(name.strip().lower() for name in target.arrays))
    for name in names:
        if name not in valid:
            raise unknown_name("--arrays", "array", name, valid)
    return names
