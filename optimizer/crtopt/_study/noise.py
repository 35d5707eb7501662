"""A channel's noise from a file of measured errors."""

import io
from collections.abc import Callable
from decimal import Decimal

from crtopt._errors import InputError
from crtopt._files.lines import Lines
from crtopt._files.table import Dialect, Table
from crtopt._model.channel import Noise
from crtopt._rational import Number, exact, magnitude
from crtopt._study.keys import Fields
from crtopt._suggestions import unknown_name
from crtopt._units import FULL_TURN, Amount, share_of_turn, unit_key

Fetch = Callable[[str], tuple[str, bytes]]  # a file's name → its stored name and its content


def read_noise(channel: Fields, fetch: Fetch, factor: Number) -> Noise:
    """Read the channel's `noise` key."""
    if isinstance(channel.get("noise"), str):
        channel.table["noise"] = {"file": channel.get("noise")}
    fields = Fields(
        channel.get("noise"), channel.at("noise"), ("file", "column", "unit", "decimal")
    )
    fields.need("file", '"errors.csv"')
    name, unit = fields.text("file"), unit_key(fields.text("unit"))
    if unit and unit not in FULL_TURN:
        raise unknown_name(fields.at("unit"), "unit", unit, FULL_TURN)
    fields.table["file"], data = fetch(name)
    table = Table(Lines(io.BytesIO(data), name), 1, Dialect(fields.get("decimal")))
    wanted = [str(fields.get("column"))] if "column" in fields else None
    (column,) = table.choose(wanted, 1, "the noise table's `column` key")
    count, squares = 0, Decimal(0)
    largest: Number = 0
    rows = [record for block in table.blocks() for record in table.records(block)]
    table.settle_decimal(rows, [column])
    for line, cells in rows:
        error = table.number(line, cells, column)
        if not isinstance(error, float):
            count, largest = count + 1, max(largest, magnitude(error))
            squares += (Decimal(error.numerator) / error.denominator) ** 2
    if count < 2:
        raise InputError(f"{name}: needs at least 2 measured errors, got {count}. Add more rows.")
    rms = exact(f"{(squares / count).sqrt():.6g}", name)

    def sized(size: Number) -> Amount:
        return (Amount(share_of_turn(size, unit), True) if unit else Amount(size)).times(factor)

    return Noise(count, sized(largest), sized(rms))
