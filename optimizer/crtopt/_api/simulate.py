"""Monte Carlo: draw values and errors, decode, and count."""

import contextlib
import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from crtopt._analysis.figures import figure
from crtopt._analysis.inputs import (
    Numerics,
    listed,
    per_channel,
)
from crtopt._analysis.random_readings import Readings
from crtopt._analysis.ranges import sensor_range
from crtopt._analysis.sensors import changed, read_channels, without_errors
from crtopt._api.forecasts import nearest_failure
from crtopt._decoding.bounded.decoder import decoder_for
from crtopt._decoding.bounded.reference import ReferenceDecoder
from crtopt._decoding.nearest.decoder import nearest_decoder_for
from crtopt._decoding.statuses import AMBIGUOUS, NONE, OK, STATUSES
from crtopt._errors import InputError, OutOfReachError
from crtopt._maths.arrays import Rows
from crtopt._maths.ends import lost_at_ends
from crtopt._maths.foldings import worst_signs
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, exact, magnitude, positive, whole

_CHUNK = 200_000
_MOST_DRAWS = 10**9
_MOST_BIG_DRAWS = 200_000  # of numbers too large for the compiled decoder
_REFERENCE_TUPLES = 100_000  # that the slow reference decoder may try in all
_REFERENCE_DRAWS = 2000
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
    nearest_error: float | None = None  # root mean square, where its folding is the true one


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
    drift_signs: tuple[float, ...] = ()  # under Gaussian noise: each channel's, then shared ones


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
    if tau is None and not nearest:
        raise InputError(
            "tau: is needed, unless only the nearest decoder is measured (nearest=True)."
        )
    model = {"wrap": wrap, "circular": circular, "lose": lose, "wrong": wrong}
    sensor = changed(
        SensorData(read_channels(moduli)),
        tau=tau,
        sigma=sigma,
        length=length if circular else None,
        continuous=continuous,
        **model,
    )
    return simulate_sensor(sensor, length, trials=trials, seed=seed, nearest=nearest)


def simulate_sensor(
    sensor: SensorData,
    length: Numerics | None = None,
    *,
    trials: int = 10_000,
    seed: int = 0,
    nearest: bool = False,
    drift_signs: Numerics | None = None,
) -> Simulation:
    moduli, sigma = sensor.moduli, sensor.sigma
    if nearest and (sigma is None or not sensor.wrap):
        raise InputError(
            "nearest: needs Gaussian noise that wraps. Add --sigma, and --wrap or --circular."
        )
    if nearest and sensor.wrong:
        raise InputError("wrong: least squares cannot leave a false channel out. Drop --nearest.")
    tau = sensor.tau or (0,) * len(moduli)
    safe = sensor_range(sensor if sensor.tau else without_errors(sensor))
    length = sensor.circle or (sensor.length if length is None else length)
    if length is None and not safe:
        raise InputError("tau: no length is safe, as some 2·tau reaches its modulus. Lower tau.")
    lengths = [safe] if length is None else [positive(item, "length") for item in listed(length)]
    draws = whole(trials, "trials")
    signs = _read_signs(replace(sensor, length=max(lengths)), drift_signs)
    source = Readings(sensor, max(lengths), whole(seed, "seed", 0), signs)
    most = (_MOST_BIG_DRAWS if source.is_big else _MOST_DRAWS) >> max(0, len(moduli) - 4)
    if draws * len(lengths) > most:
        raise OutOfReachError(
            f"trials: at most {most:,} simulated readings in all for this design, "
            f"got {draws * len(lengths):,}."
        )
    failure, lost = _expected_failures(sensor)

    def outcome(length: Number) -> Outcome:
        found = _run(source, length, draws, bool(sensor.tau), nearest)
        if length <= safe and sensor.tau and failure < 1:
            found = found._replace(guarantee=1 - failure)
        if sigma and lost is not None and not sensor.circular:
            own = sensor.tau_before_drift or ()
            found = found._replace(lost_at_ends=lost_at_ends(sigma, own, length, source.is_whole))
        if nearest and not sensor.lose:
            found = found._replace(nearest_failure=nearest_failure(replace(sensor, length=length)))
        return found

    outcomes = tuple(map(outcome, lengths))
    return Simulation(moduli, tau, sigma, sensor.wrap, safe, failure, outcomes, lost, signs)


def _expected_failures(sensor: SensorData) -> tuple[float, float | None]:
    """`failure` and `decode_failure`. Shared noise leaves no guarantee, and no forecast."""
    if not sensor.sigma or not sensor.tau:
        return 0.0, None
    if sensor.errors.gaussian:
        return 1.0, None
    lost = None
    if sensor.wrap and not sensor.domain.untrusted and not sensor.shared:
        with contextlib.suppress(OutOfReachError):
            lost = float(figure(sensor, "decode_failure"))
    return float(figure(sensor, "failure")), lost


def _read_signs(sensor: SensorData, given: Numerics | None) -> tuple[float, ...]:
    """Which way each bias goes. Bounded errors need none, since they take every way in turn."""
    errors = sensor.errors
    if given is not None:
        items = per_channel(given, len(sensor.channels) + len(errors.biases), "drift_signs")
        signs = [
            exact({"+": 1, "-": -1}.get(str(own).strip(), own), "drift_signs") for own in items
        ]
        if max(map(magnitude, signs)) > 1:
            raise InputError(f"drift_signs: must each lie from -1 to 1, got {given}. Write +,-,+.")
        return tuple(map(float, signs))
    if not sensor.sigma or not (errors.biases or any(errors.drift)):
        return ()
    with contextlib.suppress(OutOfReachError, InputError):
        if (sensor.wrap and all(sensor.sigma)) or errors.gaussian:
            return worst_signs(errors.wrong_foldings(sensor.length or 1, sensor.circular))
    return ()


def _run(source: Readings, length: Number, draws: int, bounded: bool, nearest: bool) -> Outcome:
    design, sensor = source.design, source.on_grid(length)
    moduli, tau, wrap = design.problem
    steps, circle = design.steps(length), design.circle
    # Going beyond D(τ) is the point here, so the range gets no warning.
    decoder = decoder_for(sensor, rough_values=True) if bounded else None
    likeliest = nearest_decoder_for(sensor, None, rough_values=True) if nearest else None
    counts = np.zeros(len(STATUSES), dtype=np.int64)
    right = likely = 0
    confidence = squares = 0.0
    reference: tuple[float | None, float | None] = None, None
    for done in range(0, draws, _CHUNK):
        values, readings, truth = source.draw(length, min(_CHUNK, draws - done))
        readings, gaps = source.with_faults(readings)
        fits = likeliest.decode(readings) if likeliest else None
        decoded = decoder.decode(readings) if decoder else fits
        assert decoded
        ok = decoded.ok
        counts += np.bincount(decoded.codes, minlength=len(STATUSES))
        right += int(_are_same(decoded.folding[ok], truth[ok], gaps[ok], moduli, circle).sum())
        if fits:
            is_true = _are_same(fits.folding, truth, gaps, moduli, circle)
            likely += int(is_true.sum())
            confidence += float(fits.confidence.sum())
            off = fits.value[is_true] - values[is_true].astype(float)
            squares += float(((off - circle * np.rint(off / circle) if circle else off) ** 2).sum())
        if source.is_whole and not done and not circle and not sensor.domain.untrusted:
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
        nearest_error=math.sqrt(squares / likely) / design.scale if likely else None,
    )


def _are_same(
    found: Rows, truth: Rows, gaps: Rows, moduli: tuple[int, ...], circle: int | None
) -> Rows:
    """Which foldings are the true ones. On a circle, whole turns make no difference."""
    shifts = (np.where(gaps, truth, found) - truth) * np.array(moduli, dtype=truth.dtype)
    first = np.take_along_axis(shifts, gaps.argmin(axis=1)[:, None], axis=1)
    is_turn = first[:, 0] % circle == 0 if circle else first[:, 0] == 0
    return np.asarray(is_turn & ((shifts == first) | gaps).all(axis=1), dtype=bool)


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
