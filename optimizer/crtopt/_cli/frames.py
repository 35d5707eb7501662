"""How `decode` answers for frames: as arrays, as text or as maps."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from crtopt._cli import answers
from crtopt._cli.console import remark
from crtopt._cli.tally import Tally
from crtopt._decoding.decoded import DEVICE_CODES, Decoded, Likeliest
from crtopt._errors import InputError, unknown_name
from crtopt._files.arrays import ARRAY_OUTPUTS, TIFF, output_paths, write_arrays
from crtopt._files.frames import Frames, frame_source
from crtopt._files.stream import Chunk
from crtopt._files.writing import check_output
from crtopt._maths.arrays import Rows
from crtopt._words import counted


def decode_frames(
    frames: Frames,
    known: dict[str, Any],
    neighbours: bool,
    tally: Tally,
    output: Path | None,
    arrays: list[str] | None,
    as_json: bool,
    plot: Path | None,
    inputs: list[Path],
) -> None:
    names = []
    if output and output.suffix.lower() in ARRAY_OUTPUTS:
        names = _array_names(tally, arrays, output)
        for path in output_paths(output, names):
            check_output(path, inputs)
    source = frame_source(frames, known)
    is_text = not names and bool(output or as_json or not plot)
    if is_text and not neighbours:
        answered = ((chunk, tally.decode(chunk)) for chunk in source.chunks)
        answers.write(source, answered, output, as_json, tally)
        decoded = tally.decoder.decode(frames.readings, **known) if plot else None
    else:
        if not is_text:
            tally.state_assumptions(frames.origins)
        vote = {"neighbours": True} if neighbours else {}
        decoded = tally.decode(Chunk([], frames.readings, known), **vote)
        if isinstance(decoded, Likeliest) and neighbours:
            if is_text:
                answers.write(source, _in_parts(source.chunks, decoded), output, as_json, tally)
            remark(f"The vote of the neighbours changed {counted(decoded.changed, 'pixel')}.")
        if output and names:
            _save_arrays(decoded, names, output)
    if plot and decoded:
        from crtopt._output import canvas, device_plots

        canvas.save(device_plots.decoded_figure(decoded.value, decoded.codes), plot)


def _in_parts(chunks: Iterator[Chunk], whole: Likeliest) -> Iterator[answers.Answered]:
    lines = {key: getattr(whole, key).ravel() for key in ("codes", "value", "misfit", "confidence")}
    lines["folding"], first = whole.folding.reshape(whole.codes.size, -1), 0
    for chunk in chunks:
        part = slice(first, first := first + len(chunk.readings))
        yield chunk, replace(whole, **{key: line[part] for key, line in lines.items()})


def _array_names(tally: Tally, wanted: list[str] | None, output: Path) -> list[str]:
    known = ["status", "ok", *answers.number_names(tally), "folding"]
    known += ["left_out"] if tally.sensor.wrong else []
    if wanted is None:
        return known if output.suffix.lower() == ".npz" else ["value"]
    names = list(dict.fromkeys(name.strip().lower() for name in wanted))
    for name in set(names) - set(known):
        raise unknown_name("--arrays", "array", name, known)
    return names


def _save_arrays(decoded: Decoded | Likeliest, names: list[str], output: Path) -> None:
    if decoded.folding.dtype == object:
        raise InputError(f"{output}: cannot hold values this large exactly. Write .csv instead.")
    kind = output.suffix.lower()

    def array(name: str) -> Rows:
        if name == "status" and kind != ".npz":
            remark("Status codes: 0 ok, 1 none, 2 ambiguous, 3 missing.")
            return np.asarray(np.array(DEVICE_CODES, dtype=np.uint8)[decoded.codes])
        if name == "value" and isinstance(decoded, Likeliest):
            return np.where(decoded.ok, decoded.value, np.nan)
        found: Rows = getattr(decoded, name)
        return (
            np.moveaxis(found, -1, 0) if name in ("folding", "left_out") and kind in TIFF else found
        )

    paths = write_arrays(output, {name: array(name) for name in names})
    remark(f"Wrote {', '.join(names)} to {', '.join(map(str, paths))}.")
