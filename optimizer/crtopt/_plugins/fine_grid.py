"""What an engine needs to rule out designs by the cone."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from crtopt._maths.arrays import Rows


class FineGrid(NamedTuple):
    """The designs of a study, and what one of them must offer, as arrays in the user's unit.

    A size is a share of the modulus and an amount, which add up.

    Args:
        axes: By channel: the first setting, the step, the constant or 0, and the last place.
        anchor: The channel to whose modulus a cone's ratios refer.
        follows: For each channel, an earlier one whose place it may not lie below, or -1.
        distinct: 1 if it may not have that place either.
        wrap: Whether errors wrap.
        tau: By channel, the size of the least τ.
        bounded: By channel and shared error, the size of what that can add.
        covers: Rows of a length, a factor on τ, a gap between two channels that still is a
            collision, whether a cone's floors stand in for τ, and a 1 for each channel in use.
        sigma: By channel, source and knot: a setting, and the size of σ there.
        gaussian: As `bounded`, for shared noise.
        chance: The most that the chances of the wrong foldings may add up to, or 0.
        at_any_value: Whether that must hold at every value, and not only on average.
        distance: The ρ of one folding that has that chance.
        length: Of the values over which it is averaged.
        circle: Whether they lie on a circle.
        costs: By cost, channel and group of places, the least term in whole steps.
        strides: By channel, the places in such a group.
        rises: Whether each cost rises with the moduli. Otherwise it falls.
        budgets: The most that the terms of each may add up to.

    Example:
        >>> crtopt.FineGrid.empty().axes.shape
        (2, 4)
    """

    axes: Rows
    anchor: int
    follows: Rows
    distinct: int
    wrap: bool
    tau: Rows
    bounded: Rows
    covers: Rows
    sigma: Rows
    gaussian: Rows
    chance: float
    at_any_value: bool
    distance: float
    length: float
    circle: bool
    costs: Rows
    strides: Rows
    rises: Rows
    budgets: Rows

    @classmethod
    def empty(cls, size: int = 2) -> FineGrid:
        """One that asks for nothing, with every field of the right type.

        Args:
            size: The number of channels.

        Example:
            >>> crtopt.FineGrid.empty(3).chance
            0.0
        """
        import numpy as np

        return cls(
            axes=np.ones((size, 4)),
            anchor=0,
            follows=np.full(size, -1, dtype=np.int64),
            distinct=0,
            wrap=True,
            tau=np.zeros((size, 2)),
            bounded=np.zeros((size, 0, 2)),
            covers=np.zeros((0, 4 + size)),
            sigma=np.zeros((size, 0, 2, 3)),
            gaussian=np.zeros((size, 0, 2)),
            chance=0.0,
            at_any_value=False,
            distance=0.0,
            length=0.0,
            circle=False,
            costs=np.zeros((0, size, 1), dtype=np.int64),
            strides=np.ones(size, dtype=np.int64),
            rises=np.zeros(0, dtype=bool),
            budgets=np.zeros(0, dtype=np.int64),
        )
