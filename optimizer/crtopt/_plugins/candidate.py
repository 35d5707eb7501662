"""A design, as an objective sees it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from crtopt._model.channel import Channel
from crtopt._rational import Number


class _Pair(NamedTuple):
    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]


class Candidate(_Pair):
    """A design in the user's unit, in the order of the study's channels.

    It is the pair (moduli, tau). One that comes from a study also has its channels' `sigma`,
    `effort`, `parts` and `shared`, and differs from a design with other parts or efforts.

    Args:
        moduli: Each channel's modulus.
        tau: Each channel's largest error, with its drift.

    Example:
        >>> crtopt.Candidate((21, 19), (0, 1)).moduli
        (21, 19)
    """

    _channels: tuple[Channel, ...] = ()

    @property
    def sigma(self) -> tuple[Number | None, ...]:
        """Each channel's own σ, with its effort; None where it has none."""
        if not self._channels:
            return (None,) * len(self.moduli)
        pairs = zip(self._channels, self.moduli, strict=True)
        return tuple(channel.sigma.of(m) if channel.sigma else None for channel, m in pairs)

    @property
    def effort(self) -> tuple[Number, ...]:
        return tuple(channel.effort for channel in self._channels) or (1,) * len(self.moduli)

    @property
    def parts(self) -> tuple[dict[str, Mapping[str, Any]], ...]:
        """For each channel, its parts by slot, and of each part its columns."""
        if not self._channels:
            return tuple({} for _ in self.moduli)
        return tuple(dict(channel.parts) for channel in self._channels)

    @property
    def shared(self) -> dict[str, Mapping[str, Any]]:
        """The part of each shared error that has one, by the error's name."""
        errors = self._channels[0].shared if self._channels else ()
        return {error.name: error.part for error in errors if error.part}

    def _replace(self, **changes: Any) -> Self:
        changed = super()._replace(**changes)
        if len(changed.moduli) == len(self._channels):
            changed._channels = self._channels
        return changed

    def __eq__(self, other: object) -> bool:
        is_equal = super().__eq__(other)
        if is_equal is True and isinstance(other, Candidate) and self._channels and other._channels:
            return all(
                ours is theirs
                or (ours.effort, ours.parts, ours.shared)
                == (theirs.effort, theirs.parts, theirs.shared)
                for ours, theirs in zip(self._channels, other._channels, strict=True)
            )
        return is_equal

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


def candidate(
    channels: tuple[Channel, ...], moduli: tuple[Number, ...], tau: tuple[Number, ...]
) -> Candidate:
    """A design of these channels."""
    design = Candidate(moduli, tau)
    design._channels = channels
    return design
