"""How `decode` writes its answers as arrays and maps."""

from pathlib import Path

import numpy as np

from crtopt._cli.answers import number_names
from crtopt._cli.console import remark
from crtopt._cli.tally import Tally
from crtopt._decoding.decoded import Decoded, Likeliest
from crtopt._decoding.sensor import DEVICE_CODES
from crtopt._errors import InputError, unknown_name
from crtopt._files.arrays import TIFF, write_arrays
from crtopt._maths.arrays import Rows


def array_names(tally: Tally, wanted: list[str] | None, output: Path) -> list[str]:
    known = ["status", "ok", *number_names(tally), "folding"]
    if wanted is None:
        return known if output.suffix.lower() == ".npz" else ["value"]
    names = list(dict.fromkeys(name.strip().lower() for name in wanted))
    for name in set(names) - set(known):
        raise unknown_name("--arrays", "array", name, known)
    return names


def save_arrays(decoded: Decoded | Likeliest, names: list[str], output: Path) -> None:
    if decoded.folding.dtype == object:
        raise InputError(f"{output}: cannot hold values this large exactly. Write .csv instead.")
    kind = output.suffix.lower()

    def array(name: str) -> Rows:
        if name == "status" and kind != ".npz":
            remark("Status codes: 0 ok, 1 none, 2 ambiguous, 3 missing.")
            return np.asarray(np.array(DEVICE_CODES, dtype=np.uint8)[decoded._codes])
        if name == "value" and isinstance(decoded, Likeliest):
            return np.where(decoded.ok, decoded.value, np.nan)
        found: Rows = getattr(decoded, name)
        return np.moveaxis(found, -1, 0) if name == "folding" and kind in TIFF else found

    paths = write_arrays(output, {name: array(name) for name in names})
    remark(f"Wrote {', '.join(names)} to {', '.join(map(str, paths))}.")


def save_maps(decoded: Decoded | Likeliest, path: Path) -> None:
    from crtopt._output import canvas, device_plots

    canvas.save(device_plots.decoded_figure(decoded.value, decoded._codes), path)
