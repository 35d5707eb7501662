"""Monte Carlo: draw values and errors, decode, and count."""

import contextlib
import itertools
import math
import random
import warnings
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from crtopt._analysis.inputs import (
    Numerics,
    listed,
    read_circle,
    read_faults,
    read_moduli,
    read_sizes,
)
from crtopt._analysis.ranges import worst_loss
from crtopt._api.forecasts import nearest_failure, objective_value
from crtopt._decoding.bounded.decoder import Decoder
from crtopt._decoding.bounded.reference import ReferenceDecoder
from crtopt._decoding.decoded import AMBIGUOUS, NONE, OK, STATUSES
from crtopt._decoding.nearest.decoder import NearestDecoder
from crtopt._errors import CrtoptWarning, InputError, OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._maths.ends import lost_at_ends
from crtopt._plugins.grid import Scaled, scaled
from crtopt._rational import Number, positive, whole

_CHUNK = 200_000
_MOST_DRAWS = 10**9
_MOST_BIG_DRAWS = 200_000  # of numbers too large for the compiled decoder
_REFERENCE_TUPLES = 100_000  # that the slow reference decoder may try in all
_REFERENCE_DRAWS = 2000
_FINE_STEPS = 1000  # per smallest error size, standing in for continuous noise
_COMPILED = 2**48
_FARTHEST_ERROR = 50  # standard deviations, for the size of the numbers
_Z = 1.959964  # two-sided 95%


class Outcome(NamedTuple):
    """The simulated readings at one length. A success is the status `ok` with the true folding."""

    length: Number
    trials: int
    success: float
    interval: tuple[float, float]  # Wilson's, at 95%
    guarantee: float | None  # the least success rate that theory promises; None beyond D(τ)
    wrong: int  # `ok`, but with another folding
    ambiguous: int
    none: int
    classes: int  # |F(D)|
    reference_success: float | None  # of Algorithm 1, on the first draws; None where it cannot run
    tuples_tried: float | None
    nearest_success: float | None = None  # the likeliest folding is the true one, `ok` or not
    nearest_expected: float | None = None  # the mean confidence
    lost_at_ends: float | None = None  # the share expected on top of `decode_failure`
    nearest_failure: float | None = None  # that objective, to set beside `nearest_success`


@dataclass(frozen=True)
class Simulation:
    moduli: tuple[Number, ...]
    tau: tuple[Number, ...]
    sigma: tuple[Number, ...] | None
    wrap: bool
    range: Number
    failure: float  # the `failure` objective; 0 for bounded noise
    outcomes: tuple[Outcome, ...]
    decode_failure: float | None = None  # that objective, for Gaussian noise that wraps


def simulate(
    moduli: Numerics,
    tau: Numerics | None,
    length: Numerics | None = None,
    *,
    sigma: Numerics | None = None,
    wrap: bool = False,
    trials: int = 10_000,
    seed: int = 0,
    circular: bool = False,
    nearest: bool = False,
    lose: int = 0,
    wrong: int = 0,
    continuous: bool | None = None,
) -> Simulation:
    """Decode random values under random errors, and count the successes.

    Errors are rounded if the moduli and τ are whole. Without wrapping, a reading stays between 0
    and its modulus.

    Args:
        moduli: Each channel's modulus.
        tau: The largest error. It may be None if only the nearest decoder is measured.
        length: One or several, or the circle. By default it is the safe range.
        sigma: Gaussian noise. Without it, errors are spread evenly within ±τ.
        wrap: Errors wrap around the modulus, as those of phases and angles do.
        trials: How many readings to simulate for each length.
        seed: Of the random numbers.
        circular: The two ends of the range are one place. Errors then wrap.
        nearest: The least-squares decoder gets the same readings.
        lose: Each reading loses so many channels, drawn at random.
        wrong: So many channels of each reading report a random number.
        continuous: Values need not be whole, even if the moduli and τ are.

    Example:
        >>> crtopt.simulate((65, 120, 162), (1, 2, 1), trials=100).outcomes[0].success
        1.0
    """
    checked = read_moduli(moduli)
    if tau is None and not nearest:
        raise InputError(
            "tau: is needed, unless only the nearest decoder is measured (nearest=True)."
        )
    bounds = read_sizes(0 if tau is None else tau, checked)
    spreads = None if sigma is None else read_sizes(sigma, checked, "sigma")
    if nearest and (spreads is None or not (wrap or circular)):
        raise InputError(
            "nearest: needs Gaussian noise that wraps. Add --sigma, and --wrap or --circular."
        )
    wrap = wrap or circular
    circle = read_circle(checked, length) if circular else None
    design = coarse = scaled(checked, bounds, wrap, (), circular, circle)
    lose, wrong = read_faults(lose, wrong, len(checked))
    if nearest and wrong:
        raise InputError("wrong: least squares cannot leave a false channel out. Drop --nearest.")
    is_whole = coarse.scale == 1 and not continuous and tau is not None
    safe = design.back(worst_loss(design, lose + 2 * wrong)[0])
    length = circle or length
    if length is None and not safe:
        raise InputError("tau: no length is safe, as some 2·tau reaches its modulus. Lower tau.")
    lengths = [safe] if length is None else [positive(item, "length") for item in listed(length)]
    span = max(*lengths, *checked, *bounds) + _FARTHEST_ERROR * max(spreads or [0])
    if not is_whole:
        smallest = min(size for size in (*bounds, *(spreads or ()), *checked) if size)
        finer = min(
            math.ceil(Fraction(_FINE_STEPS) / smallest / design.scale),
            _COMPILED // (span * design.scale),
        )
        design = design.finer(max(finer, 1))
    draws = whole(trials, "trials")
    is_big = span * design.scale > _COMPILED
    most = (_MOST_BIG_DRAWS if is_big else _MOST_DRAWS) >> max(0, len(checked) - 4)
    if draws * len(lengths) > most:
        raise OutOfReachError(
            f"trials: at most {most:,} simulated readings in all for this design, "
            f"got {draws * len(lengths):,}."
        )
    failure = 0.0
    lost = None
    if spreads is not None and tau is not None:
        failure = objective_value("failure", checked, bounds, spreads, continuous=not is_whole)
        with contextlib.suppress(OutOfReachError):
            if wrap and not lose and not wrong:
                lost = objective_value(
                    "decode_failure", checked, bounds, spreads, continuous=not is_whole
                )
    noise = _NoiseSource(design, spreads, is_big, whole(seed, "seed", 0), lose, wrong)
    outcomes = tuple(
        _run(noise, item, draws, is_whole, tau is not None, nearest)._replace(
            guarantee=1 - failure if item <= safe and tau is not None else None
        )
        for item in lengths
    )
    if spreads and lost is not None and not circle:
        ends = (lost_at_ends(spreads, bounds, item, is_whole) for item in lengths)
        outcomes = tuple(
            outcome._replace(lost_at_ends=end) for outcome, end in zip(outcomes, ends, strict=True)
        )
    if spreads and nearest and not lose:
        outcomes = tuple(
            own._replace(
                nearest_failure=nearest_failure(checked, spreads, own.length, bool(circular))
            )
            for own in outcomes
        )
    return Simulation(checked, bounds, spreads, bool(wrap), safe, failure, outcomes, lost)


class _NoiseSource:
    def __init__(
        self,
        design: Scaled,
        sigma: tuple[Number, ...] | None,
        is_big: bool,
        seed: int,
        lose: int,
        wrong: int,
    ) -> None:
        self.lose, self.wrong = lose, wrong
        self.design = design
        self.sigma = sigma
        self._is_big = is_big
        self._numpy = np.random.default_rng(seed)
        self._python = random.Random(seed)

    def _between(self, low: Rows, high: Rows) -> Rows:
        """Uniform whole numbers, both ends included."""
        if self._is_big:
            return np.asarray(np.frompyfunc(self._python.randint, 2, 1)(low, high))
        return np.asarray(self._numpy.integers(low, high, endpoint=True))

    def draw(self, length: int, count: int) -> tuple[Rows, Rows]:
        """Readings, and their true folding integers."""
        kind = object if self._is_big else np.int64
        problem = self.design.problem
        moduli, tau = np.array([problem.moduli, problem.tau], dtype=kind)
        zeros = np.zeros((count, 1), dtype=kind)
        values = self._between(zeros, zeros + (length - 1))
        first = values // moduli * moduli
        low, high = values - tau, values + tau
        if self.sigma is not None:
            spread = [float(size * self.design.scale) for size in self.sigma]
            errors = np.rint(self._numpy.normal(0, spread, (count, len(spread))))
            low = high = values + (
                np.frompyfunc(int, 1, 1)(errors) if self._is_big else errors.astype(np.int64)
            )
        if not problem.wrap:
            low, high = (
                np.minimum(np.maximum(end, first), first + moduli - 1) for end in (low, high)
            )
        noisy = low if self.sigma is not None else self._between(low, high)
        return noisy % moduli, noisy // moduli

    def with_faults(self, readings: Rows) -> tuple[Rows, Rows]:
        """The readings with lost channels masked and false ones drawn anew, and where those are."""
        places = np.tile(np.arange(readings.shape[1]), (len(readings), 1))
        places = self._numpy.permuted(places, axis=1) if self.lose or self.wrong else places
        is_lost, is_faulty = places < self.lose, places < self.lose + self.wrong
        if self.wrong:
            tops = 0 * readings + np.array(self.design.problem.moduli, dtype=readings.dtype) - 1
            readings = np.where(is_faulty, self._between(0 * readings, tops), readings)
        return np.ma.masked_array(readings, is_lost) if self.lose else readings, is_faulty


def _run(
    noise: _NoiseSource,
    length: Number,
    draws: int,
    is_whole: bool,
    bounded: bool,
    nearest: bool,
) -> Outcome:
    moduli, tau, wrap = noise.design.problem
    steps = noise.design.steps(length)
    circle = noise.design.circle
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CrtoptWarning)  # going beyond D(τ) is the point here
        faults: dict[str, Any] = {"lose": noise.lose, "wrong": noise.wrong}
        decoder = Decoder(moduli, tau, steps, wrap=wrap, circular=bool(circle), **faults)
        spreads = [size * noise.design.scale for size in noise.sigma or ()]
        likeliest = (
            NearestDecoder(moduli, spreads, steps, circular=bool(circle), lose=noise.lose)
            if nearest
            else None
        )
    counts = np.zeros(len(STATUSES), dtype=np.int64)
    right = likely = 0
    confidence = 0.0
    reference: tuple[float | None, float | None] = None, None
    for done in range(0, draws, _CHUNK):
        readings, truth = noise.draw(steps, min(_CHUNK, draws - done))
        readings, gaps = noise.with_faults(readings)
        fits = likeliest.decode(readings) if likeliest else None
        decoded = decoder.decode(readings) if bounded or fits is None else fits
        ok = decoded.ok
        counts += np.bincount(decoded.codes, minlength=len(STATUSES))
        right += _same(decoded.folding[ok], truth[ok], gaps[ok], moduli, circle)
        if fits:
            likely += _same(fits.folding, truth, gaps, moduli, circle)
            confidence += float(fits.confidence.sum())
        if is_whole and not done and not circle and not noise.lose and not noise.wrong:
            reference = _try_reference(
                ReferenceDecoder(moduli, tau, steps, wrap=wrap), readings, truth
            )
    return Outcome(
        length,
        draws,
        right / draws,
        _wilson(right, draws),
        None,
        int(counts[OK]) - right,
        int(counts[AMBIGUOUS]),
        int(counts[NONE]),
        _count_classes(moduli, steps),
        *reference,
        nearest_success=likely / draws if nearest else None,
        nearest_expected=confidence / draws if nearest else None,
    )


def _same(found: Rows, truth: Rows, gaps: Rows, moduli: tuple[int, ...], circle: int | None) -> int:
    """How many foldings are the true ones. On a circle, whole turns make no difference."""
    shifts = (np.where(gaps, truth, found) - truth) * np.array(moduli, dtype=truth.dtype)
    first = np.take_along_axis(shifts, gaps.argmin(axis=1)[:, None], axis=1)
    is_turn = first[:, 0] % circle == 0 if circle else first[:, 0] == 0
    return int((is_turn & ((shifts == first) | gaps).all(axis=1)).sum())


def _try_reference(
    decoder: ReferenceDecoder, readings: Rows, truth: Rows
) -> tuple[float | None, float | None]:
    count = min(len(readings), _REFERENCE_DRAWS, _REFERENCE_TUPLES // decoder.most_tuples)
    if count < min(20, len(readings)):
        return None, None
    traces = [decoder.decode(reading) for reading in readings[:count].tolist()]
    right = sum(
        trace.folding == tuple(folds)
        for trace, folds in zip(traces, truth[:count].tolist(), strict=True)
    )
    return right / count, sum(trace.tried for trace in traces) / count


def _wilson(successes: int, trials: int) -> tuple[float, float]:
    centre = successes + _Z**2 / 2
    half = _Z * math.sqrt(successes * (trials - successes) / trials + _Z**2 / 4)
    low, high = (centre - half) / (trials + _Z**2), (centre + half) / (trials + _Z**2)
    return low if successes else 0.0, high if successes < trials else 1.0


def _count_classes(moduli: tuple[int, ...], length: int) -> int:
    """A class starts at 0 and at every multiple of a modulus."""
    return 1 - sum(
        (-1) ** size * ((length - 1) // math.lcm(*subset))
        for size in range(1, len(moduli) + 1)
        for subset in itertools.combinations(moduli, size)
    )
