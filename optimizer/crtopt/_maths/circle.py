"""The half-circle rule.

On a circle, a collision at the distance s has a mirror image at the circle less s. So a design is
safe all the way round exactly when its wrapped range passes half of the circle.
"""

from fractions import Fraction
from typing import Any


def longest_arc(circle: Any) -> Any:
    """The longest wrapped range with which a design is not yet safe all the way round.

    Args:
        circle: A Fraction; or a whole number or an array of them, where ranges are whole too.

    Example:
        >>> from crtopt import toolkit
        >>> toolkit.longest_arc(361)
        180
    """
    return circle / 2 if isinstance(circle, Fraction) else circle // 2


def arc_to_pass(circle: Any, is_lone: Any) -> Any:
    """A lone channel whose period is the circle has no other fold to be confused with."""
    return longest_arc(circle) * (1 - is_lone)
