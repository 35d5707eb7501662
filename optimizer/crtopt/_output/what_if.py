"""A sweep's answers as a table."""

from crtopt._output import results
from crtopt._output.text import Grid
from crtopt._runs.what_if import WhatIf
from crtopt._words import counted


def table(what_if: WhatIf) -> Grid:
    grids = [results.designs(own) if own.designs else None for own in what_if.found]
    # Each grid has one design, after its rank.
    cells = [
        dict(zip(grid.header[1:], grid.rows[0][1:], strict=True)) if grid else {} for grid in grids
    ]
    columns = list(dict.fromkeys(column for own in cells for column in own)) or ["design"]
    rows = []
    for combination, findings, own in zip(what_if.combinations, what_if.found, cells, strict=False):
        own = own or {columns[0]: "no design"}
        proof = "yes" if findings.proved else "no"
        rows.append([*map(str, combination), proof, *(own.get(column, "") for column in columns)])
    return Grid([*what_if.keys, "proved", *columns], rows)


def summary(what_if: WhatIf) -> str:
    found = what_if.found
    feasible, proved = sum(bool(own.designs) for own in found), sum(own.proved for own in found)
    count = len(what_if.combinations)
    return (
        f"Of {counted(count, 'combination')}, {feasible} {'has' if feasible == 1 else 'have'} a "
        f"design, and {'all' if proved == count > 1 else proved} "
        f"{'is' if proved == 1 else 'are'} proved."
    )
