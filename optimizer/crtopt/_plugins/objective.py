"""The base of every objective. Only `name` and `value` are required; the rest are traits."""

from __future__ import annotations

import difflib
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from crtopt._errors import InputError
from crtopt._model.question import Question
from crtopt._plugins.candidate import Candidate as Candidate
from crtopt._plugins.engine import Engine
from crtopt._plugins.grid import Scaled, design_grid
from crtopt._plugins.problem import Cover
from crtopt._rational import Number, Value
from crtopt._words import series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from crtopt._maths.arrays import Rows
    from crtopt._plugins.batch import Batch


class Trend(Enum):
    """How a value moves when one modulus, or one τ, goes up and all else stays."""

    RISES = "never falls"
    FALLS = "never rises"
    FLAT = "stays"
    UNKNOWN = "may go either way"


class Estimates(NamedTuple):
    """The value of each design of a batch lies from low/per to high/per.

    Whole numbers are taken as exact, and floats as right to nine digits.

    Args:
        low: An array with an entry for each design.
        high: The same.
        per: One divisor, or one for each design, such as the batch's `scale`.

    Example:
        >>> crtopt.Estimates(np.array([3, 4]), np.array([3, 6]), per=2).per
        2
    """

    low: Rows
    high: Rows
    per: Rows | int = 1


_NEARLY = 0.82  # difflib's likeness: one or two letters wrong in a trait's name

# A subclass with a value of its own does not inherit these: they restate its parent's value.
_TIED_TO_VALUE = (
    *("lower_bound", "upper_bound", "estimates", "covers", "least_errors", "noise_cover"),
    *("additive", "splits", "is_range", "never_none", "always_shown", "plot_design"),
    *("mixes_parts", "takes_shared", "sums_foldings", "at_worst_value"),
    *("lost_channels", "is_safety_factor"),
)


class Objective(ABC):
    """A figure of merit or a cost. A subclass needs a `name` and a `value`.

    Everything else is an optional trait, and proofs rely on whatever is declared. Keys of the
    study's `[objective.NAME]` table arrive as further keyword arguments. Raise InputError in
    `__init__` if the study lacks something. Where a study leaves parts, efforts or copies to
    choose, each choice gets an instance of its own, whose `study` has just those channels.

    Args:
        study: The question that is searched.
        engine: For an objective that needs ranges.

    Example:
        >>> class Teeth(crtopt.Objective):
        ...     name = "teeth"
        ...
        ...     def value(self, design):
        ...         return sum(design.moduli)
        >>> Teeth(None, None).value(crtopt.Candidate((21, 19), (0, 0)))
        40
    """

    name: str

    # Proofs rest on these traits, and on the methods from `term` to `estimates`.
    with_moduli: Trend = Trend.UNKNOWN
    with_tau: Trend = Trend.UNKNOWN
    symmetric: bool = False  # swapping two channels of one kind keeps the value
    additive: bool = False  # the value is the sum of `term` over the channels
    splits: bool = False  # the value rises with the sum of `term`, as `term_sum` says
    is_range: bool = False  # the value is D(τ), which a study's `length` limits
    never_none: bool = False  # every design can be built, so no τ beyond the limits' need is tried
    mixes_parts: bool = False  # `covers` and `estimates` hold for any parts and efforts
    takes_shared: bool = False  # its ranges and chances allow for errors that channels share
    sums_foldings: bool = False  # the value is never below that of `nearest_failure`
    at_worst_value: bool = False  # nor below that of `worst_failure`

    # These say how a study is read, and how work is shared out. So does `seconds`.
    needs_tau: bool = False  # gives no reason for a larger τ, so it cannot choose one
    needs_price: bool = False  # as a goal or limit, it refuses parts that have no prices
    takes_lost: bool = False  # `__init__` takes `lost`, a number of channels; set from its keys
    ranges_per_value: int = 0  # about how many ranges one value takes

    # These are for display, as are `assumes`, `plot_design` and `always_shown`.
    summary: str = ""
    is_length: bool = False  # the value is in the study's unit
    is_chance: bool = False  # the value is a probability under the channels' σ
    more_is_better: bool | None = None  # the direction for `allocate --goal`

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls) and "takes_lost" not in vars(cls):
            cls.takes_lost = "lost" in inspect.signature(cls.__init__).parameters
        if "value" in vars(cls) and any(
            "value" in vars(base) for base in cls.__mro__[1:] if base is not Objective
        ):
            kept = {*vars(cls), "additive"} if "term" in vars(cls) else set(vars(cls))
            for trait in set(_TIED_TO_VALUE) - kept:
                setattr(cls, trait, vars(Objective)[trait])

    def __init__(self, study: Question, engine: Engine) -> None:
        self.study = study
        self.engine = engine

    @abstractmethod
    def value(self, design: Candidate) -> Value | None:
        """An int or a Fraction if limits are to be exact; None if the design cannot be built."""

    def term(self, channel: int, modulus: Number, tau: Number) -> Number:
        """One channel's part of the value. Engines use it to skip designs over a budget."""
        raise NotImplementedError(f"{self.name} is additive, so it needs a term method")

    def term_sum(self, value: Value) -> Value:
        """The sum of terms that gives this value; ±math.inf if it lies beyond every sum."""
        return value

    def lower_bound(self, low: Candidate, high: Candidate) -> Value:
        """No design between the two corners has a lower value."""
        corner = extreme_corner(self, False, low, high)
        value = self.value(corner) if corner else None
        return -math.inf if value is None else value

    def upper_bound(self, low: Candidate, high: Candidate) -> Value:
        """No design between the two corners has a higher value."""
        corner = extreme_corner(self, True, low, high)
        value = self.value(corner) if corner else None
        return math.inf if value is None else value

    def covers(self, value: Value, strictly: bool) -> Sequence[Cover]:
        """What a design must cover to reach this value, or to exceed it. Engines sweep for it."""
        return ()

    def lost_channels(self) -> int:
        """How many lost channels the value allows for. By default, the most that a cover omits."""
        kept = (len(cover.channels) for cover in self.covers(1, False) if cover.channels)
        return len(self.study.channels) - min(kept, default=len(self.study.channels))

    def is_safety_factor(self) -> bool:
        """Whether the value is the factor on τ that the length bears. By default, covers tell."""
        covers = self.covers(half := Fraction(1, 2), True)
        return bool(covers) and all(own.factor == half and not own.channels for own in covers)

    def least_errors(self, most: Value, moduli: Rows) -> Rows | None:
        """For rows of moduli: errors e with τ_i + τ_j ≥ e_i + e_j wherever the value is ≤ `most`.

        Moduli and errors are floats in the user's unit. The sums must not fall as a modulus rises.
        """
        return None

    def noise_cover(self, most: Value) -> Cover | None:
        """What every design with a value up to `most` covers, if its τ were its σ."""
        return None

    def estimates(self, batch: Batch) -> Estimates | None:
        """Bounds on the values of a whole batch, so that few designs need `value`."""
        return None

    def seconds(self) -> float:
        """A rough time for one value, in a batch if there are `estimates`. It sizes the blocks."""
        return 1e-5

    def assumes(self) -> str | None:
        """A sentence for the result, if the value rests on something that a user should know."""
        return None

    def plot_design(self, axes: Axes, design: Candidate) -> str | None:
        """Draw a design on Matplotlib's axes, for `--plot` and the report. Give a caption."""
        return None

    @classmethod
    def always_shown(cls, study: Question) -> bool:
        """Whether results of this study show the value without being asked to."""
        return False

    def on_grid(
        self, design: Candidate, also: Iterable[Number] = (), with_shared: bool = False
    ) -> Scaled:
        """The design in whole numbers, under the study's error model, ready for the engine.

        An engine sees no shared errors. Where the study has bounded ones, the caller has to ask
        for the grid `with_shared`, and take its `range(engine)`.
        """
        if self.study.shares_bounds and not with_shared:
            raise ignores_shared(self.name, self.study)
        return design_grid(self.study, *design, also)


def ignores_shared(objective: str, study: Question) -> InputError:
    names = series([f"shared.{error.name}" for error in study.channels[0].shared])
    return InputError(
        f"{objective}: takes each channel's error as its own, so it cannot honour {names}. Use "
        "range, safety_factor, nearest_failure or precision, or add the shared errors to the "
        "channels' own."
    )


def check_takes_shared(objective: Objective) -> None:
    """Refuse an objective whose traits show that it would take shared errors as absent."""
    study = objective.study
    if objective.takes_shared or not study.channels[0].shared:
        return
    has_ranges = objective.is_range or objective.ranges_per_value or declares(objective, "covers")
    models_noise = any(declares(objective, own) for own in ("noise_cover", "least_errors"))
    if (has_ranges and study.shares_bounds) or objective.is_chance or models_noise:
        raise ignores_shared(objective.name, study)


def extreme_corner(
    objective: Objective, is_highest: bool, low: Candidate, high: Candidate
) -> Candidate | None:
    """Where the trends put the highest or the lowest value between two corners, if they tell."""
    trends = (objective.with_moduli, objective.with_tau)
    if trends == (Trend.UNKNOWN, Trend.UNKNOWN):
        return None
    if_falling, if_rising = (low, high) if is_highest else (high, low)
    parts = []
    for trend, falling, rising in zip(trends, if_falling, if_rising, strict=True):
        if trend is Trend.UNKNOWN and falling != rising:
            return None
        parts.append(falling if trend is Trend.FALLS else rising)
    return low._replace(moduli=parts[0], tau=parts[1])


def near_misses(kind: type[Objective]) -> Iterator[tuple[str, str]]:
    """Attributes that are nearly the name of a trait which the class does not set, with that."""
    own = {name for base in kind.__mro__ if base not in Objective.__mro__ for name in vars(base)}
    traits = {name for name in vars(Objective) if not name.startswith("_")} - {"on_grid"}
    # A subclass of a built-in has to be able to mean a trait that its parent sets too.
    unset = traits - set(vars(kind)) - {"value"}
    for name in sorted(own - traits):
        if not name.startswith("_"):
            for trait in difflib.get_close_matches(name.lower(), unset, 1, _NEARLY):
                yield name, trait


def declares(objective: Objective, method: str) -> bool:
    """Whether the objective has its own version of an optional method."""
    return getattr(type(objective), method) is not getattr(Objective, method)
