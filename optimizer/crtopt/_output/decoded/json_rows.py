"""Answers as one JSON document, written a row to a line as they come."""

import json
from collections.abc import Iterator
from typing import Any

from crtopt._api.decoding import Answered, DecodeRequest
from crtopt._output.decoded.rows import rows_of, whole_if_it_is
from crtopt._output.decoded.target import Target
from crtopt._rational import plain


def write_json(job: DecodeRequest, target: Target) -> None:
    ends = json.dumps({"start": plain(job.decoder.start), "length": plain(job.decoder.length)})
    with target.streaming(job) as (out, answers):
        out.write(f'{ends.removesuffix("}")}, "rows": ['.encode())
        for number, answered in enumerate(answers):
            out.write(b",\n" if number else b"\n")
            out.write(",\n".join(_lines(job, answered)).encode())
            out.flush()
        out.write(b"\n]}\n")


def _lines(job: DecodeRequest, answered: Answered) -> Iterator[str]:
    candidates = job.candidates(answered.chunk, answered.answer)
    for place, row in enumerate(rows_of(answered.answer)):
        fields: dict[str, Any] = {"status": row.status}
        fields |= {name: number and plain(number) for name, number in row.numbers.items()}
        fields["folding"] = row.folding if row.status == "ok" else None
        if place in candidates:
            fields["candidates"] = [plain(whole_if_it_is(value)) for value in candidates[place]]
        if job.decoder.sensor.wrong:
            fields["left_out"] = [channel + 1 for channel in row.left_out]
        yield json.dumps(fields)
