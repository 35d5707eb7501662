"""A design as a bill of materials."""

from collections.abc import Sequence

from crtopt._model.sensor import SensorChannel
from crtopt._output.number_text import DIGITS, settings_name
from crtopt._output.text import Grid
from crtopt._rational import Number, show
from crtopt._search.answers.design import Design


def bill(design: Design, channels: Sequence[SensorChannel]) -> Grid | None:
    """None for a design that is only its moduli and τ."""
    has_effort = any(effort != 1 for effort in design.effort)
    if not (has_effort or design.drift_tau or any(design.parts)):
        return None

    def rounded(sizes: Sequence[Number] | None) -> list[str]:
        return [show(size, DIGITS) for size in sizes or ()]

    slots = dict.fromkeys(slot for parts in design.parts for slot in parts)
    has_tau = all(channel.tau is not None for channel in channels)
    columns = [
        ("channel", [channel.name for channel in channels]),
        *((slot, [parts.get(slot, "") for parts in design.parts]) for slot in slots),
        (
            channels[0].set_by if settings_name(channels) != "settings" else "setting",
            list(map(show, design.settings)),
        ),
        ("effort", list(map(show, design.effort)) if has_effort else []),
        ("τ", rounded(design.tau) if has_tau else []),
        ("of which drift", rounded(design.drift_tau)),
        ("σ", rounded(design.sigma)),
        ("price", list(map(show, design.price or ()))),
    ]
    header, cells = zip(*(column for column in columns if column[1]), strict=True)
    return Grid(list(header), list(map(list, zip(*cells, strict=True))))


def shared_parts(design: Design, channels: Sequence[SensorChannel]) -> str | None:
    """What the whole design buys once."""
    texts = [
        f"{error.name} {(design.shared or {}).get(error.name, '')}".strip()
        + (f", at a price of {show(error.price)}" if error.price else "")
        for error in channels[0].shared
        if error.part or error.price
    ]
    return f"Shared by all channels: {'; '.join(texts)}." if texts else None


def parts_text(design: Design) -> str:
    own = [" + ".join(parts.values()) or "none" for parts in design.parts if any(design.parts)]
    return ", ".join([*own, *(f"{name} {part}" for name, part in (design.shared or {}).items())])
