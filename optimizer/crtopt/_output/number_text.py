"""Numbers as their users think of them. Exact values stay in JSON."""

from collections.abc import Sequence

from crtopt._model.channel import Channel
from crtopt._model.sensor import SensorChannel
from crtopt._rational import Number, Value, ratio, rounded_down, show, spell
from crtopt._units import Amount

DIGITS = 4  # of a figure that is read, not copied
LENGTH_DIGITS = 6
_LOOSE_CHANCE = 0.1
_PLURALS = {"modulus": "moduli", "frequency": "frequencies", "count": "counts"}


def period_text(channel: SensorChannel) -> str:
    """Such as "1920/54 = 35.56"."""
    if channel.constant is None:
        return show(channel.modulus)
    return (
        f"{show(channel.constant).lstrip('≈')}/{show(channel.setting)} = {brief(channel.modulus)}"
    )


def periods_text(channels: Sequence[SensorChannel]) -> str | None:
    """None if the user gave the moduli themselves."""
    is_derived = any(channel.constant is not None for channel in channels)
    return ", ".join(map(period_text, channels)) if is_derived else None


def gave_share(channel: SensorChannel) -> bool:
    """Whether the user gave τ as a share of the modulus."""
    return bool(channel.tau_as_given and channel.tau_as_given.is_share)


def share_text(channel: SensorChannel, tau: Number) -> str:
    """An error in the way that the user gave τ."""
    if not channel.tau_as_given or not channel.tau_as_given.is_share:
        return show(tau, DIGITS)
    plus = channel.tau_as_given.plus
    return amount_text(Amount(ratio(tau - plus, channel.modulus), True, plus))


def error_text(channel: SensorChannel, tau: Number) -> str:
    """Such as "1% = 0.3556"."""
    return share_text(channel, tau) + (f" = {brief(tau)}" if gave_share(channel) else "")


def safe_error_text(channel: SensorChannel, tau: Number) -> str:
    """Rounded down, so that what is shown is safe too."""
    size = spell(tau if tau.denominator == 1 else rounded_down(tau, DIGITS))
    share = spell(rounded_down(100 * ratio(tau, channel.modulus), DIGITS - 1))
    return f"{size} ({share}%)" if gave_share(channel) else size


def brief(value: Value) -> str:
    return show(value, DIGITS).lstrip("≈")


def amount_text(amount: Amount) -> str:
    if not amount.is_share:
        return show(amount.size)
    share = f"{brief(100 * amount.size)}%"
    return f"{show(amount.plus)} + {share}" if amount.plus else share


def settings_name(channels: Sequence[Channel | SensorChannel]) -> str:
    kinds = {channel.set_by for channel in channels}
    return _PLURALS[kinds.pop()] if len(kinds) == 1 else "settings"


def each_or_all(texts: Sequence[str]) -> str:
    return f"{texts[0]} on every channel" if len(set(texts)) == 1 < len(texts) else ", ".join(texts)


def with_unit(value: Value, unit: str, digits: int = LENGTH_DIGITS + 1) -> str:
    return show(value, digits) + ("" if unit in ("", "°") else " ") + unit


def chance_text(chance: Value, digits: int = DIGITS) -> str:
    """Of a sum over wrong foldings. A high one is only a bound, since they overlap."""
    return "at most " * (chance > _LOOSE_CHANCE) + f"{float(chance):.{digits}g}"
