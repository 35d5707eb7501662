"""Which columns of a table hold the readings, and whether its first row is one."""

import itertools
import math
import warnings
from collections.abc import Sequence

from crtopt._errors import CrtoptWarning, InputError
from crtopt._files.cells import is_label, is_numeric, mentions, names_an_index, without_unit
from crtopt._files.table import Table
from crtopt._rational import Number, exact

_LEAST_COUNTED = 3  # rows, to tell a counter from readings
_KEY_NAMES = frozenset("key name channel signal variable tag field topic entry sensor".split())  # noqa: SIM905
_VALUE_NAMES = frozenset(("value", "val", "reading", "data"))
_PRINTED_DIGITS = 1e-3  # how closely a header repeats the moduli


def settle_first_row(table: Table, moduli: Sequence[Number], is_header: bool | None) -> None:
    """A header may consist of numbers: the columns' own, or the moduli."""
    if not table.first or is_header is False or (is_header and table.header):
        return
    line, cells = table.first[0]
    texts = [cell.strip() for cell in cells]
    shown = table.separator.join(cells)
    numbers = [text for text in texts if is_numeric(text)]
    counts_up = (
        len(numbers) > 1 and numbers == list(map(str, range(len(numbers)))) and not table.header
    )
    others = (cell for _, row in table.first[1:] for cell in row if is_numeric(cell))
    if is_header:
        reason = None
    elif _are_moduli(numbers, moduli):
        reason = "repeats the moduli"
    elif counts_up and (not texts[0] or any("." in cell or "," in cell for cell in others)):
        reason = "only numbers the columns"
    elif counts_up and len(table.first) > 1:
        raise InputError(
            f"{table.name}, line {line}: {shown!r} could be a reading, or a header that numbers "
            "the columns, as pandas writes it. Say which with --header or --no-header."
        )
    else:
        return
    if reason:
        _warn(
            f"{table.name}, line {line}: {shown!r} {reason}, so it is taken as a header. If it is "
            "a reading, add --no-header."
        )
    table.take_first_as_header()


def _are_moduli(numbers: list[str], moduli: Sequence[Number]) -> bool:
    try:
        values = [exact(text.replace(",", "."), "") for text in numbers]
    except InputError:
        return False
    pairs = zip(sorted(values), sorted(moduli), strict=False)
    return len(values) == len(moduli) > 1 and all(
        value == m or (m.denominator > 1 and math.isclose(value, m, rel_tol=_PRINTED_DIGITS))
        for value, m in pairs
    )


def channel_columns(
    table: Table,
    count: int,
    wanted: Sequence[str] | None,
    names: Sequence[str],
    taken: Sequence[int] = (),
) -> list[int]:
    """Those `wanted`, else those named like the channels, else the numeric ones not `taken`."""
    _refuse_long_form(table, wanted or ())
    if wanted and table.header and all(name.strip().isdecimal() for name in wanted):
        _refuse_numbered_names(table, [name.strip() for name in wanted], table.header)
    if wanted is None and len({name.casefold() for name in names}) == count and table.has(names):
        wanted = names
    if wanted is not None:
        return table.choose(wanted, count, "--columns")
    header = table.header or [""] * table.width
    free = [i for i in range(table.width) if i not in taken]
    if len(free) > count and table.header and not header[0] and _counts(table, 0, 1):
        free = free[1:]  # the index that pandas writes
    chosen = table.choose(None, count, "--columns", free)
    skipped = [i for i in free if i not in chosen]
    gaps = [i for i in skipped if not any(cell.strip() for cell in table.cells(i))]
    if gaps and gaps[-1] == table.width - 1 and table.header and not header[-1]:
        gaps.pop()  # only a trailing separator
    for column in chosen:
        is_index = names_an_index(header[column])
        if (is_index and skipped) or (gaps and _counts(table, column, _LEAST_COUNTED)):
            raise _doubt(
                table,
                f"{table.label(column)} looks like an index, and "
                f"{table.label((gaps or skipped)[0])} holds no numbers",
            )
        if is_index:
            _warn(
                f"{table.name}: {table.label(column)} is read as a channel, but is named like an "
                "index."
            )
    if between := [i for i in gaps if chosen[0] < i < chosen[-1] and header[i]]:
        raise _doubt(table, f"{table.label(between[0])} is blank, and may be a channel")
    for name, column in itertools.product(names, range(table.width)):
        is_named = name.casefold() in (
            header[column].casefold(),
            without_unit(header[column]).casefold(),
        )
        if is_named and column != chosen[names.index(name)]:
            raise _doubt(
                table,
                f"{table.label(column)} is named like a channel, but not all channels have such a "
                "column",
            )
    for own_name, column in zip(names, chosen, strict=False):
        mentioned = [name for name in names if mentions(header[column], name)]
        if mentioned and own_name not in mentioned:
            raise _doubt(
                table,
                f"{table.label(column)} is named like the channel {mentioned[0]!r}, but stands in "
                f"the place of {own_name!r}",
            )
    return chosen


def _refuse_long_form(table: Table, wanted: Sequence[str]) -> None:
    """Each row has one value, and another column says of what."""
    header = [name.casefold() for name in table.header or [""] * table.width]
    unknown = {name.strip().casefold() for name in wanted} - set(header)
    for column, name in enumerate(header):
        keys = {cell.strip().casefold() for cell in table.cells(column) if is_label(cell)}
        is_named_so = name in _KEY_NAMES and _VALUE_NAMES & set(header) and not wanted
        if len(keys) > 1 and (is_named_so or unknown & keys):
            raise InputError(
                f"{table.name}: is in long form, with one value on each row and its name in "
                f"{table.label(column)}. crtopt needs a column for each channel: export the log in "
                "wide (table) form, or pivot it, as pandas' DataFrame.pivot does."
            )


def _refuse_numbered_names(table: Table, wanted: list[str], header: list[str]) -> None:
    if set(wanted) <= set(header) and is_label(header[0]) and "1" in wanted:
        places = ",".join(str(header.index(name) + 1) for name in wanted)
        raise InputError(
            f"{table.name}, --columns: {','.join(wanted)} could be positions, or the names in the "
            f"header. For the columns with those names, give their positions: --columns {places}. "
            f"For the first column, give its name, {header[0]!r}."
        )


def _counts(table: Table, column: int, least_rows: int) -> bool:
    """Whether the column rises in equal steps."""
    try:
        values = [exact(cell.replace(",", "."), "") for cell in table.cells(column)]
    except InputError:
        return False
    steps = {b - a for a, b in itertools.pairwise(values)}
    return len(values) >= least_rows and len(steps) <= 1 and min(steps, default=1) > 0


def _doubt(table: Table, cause: str) -> InputError:
    return InputError(
        f"{table.name}: {cause}. Choose the channels with --columns, by name or by position from 1."
    )


def _warn(advice: str) -> None:
    warnings.warn(advice, CrtoptWarning, stacklevel=3)
