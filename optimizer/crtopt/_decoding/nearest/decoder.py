"""The likeliest value under Gaussian noise, with its misfit and a confidence."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from crtopt._analysis.inputs import Numerics
from crtopt._analysis.ranges import sensor_range
from crtopt._analysis.sensors import Flags, Reads, changed, read_channels
from crtopt._decoding.base import (
    MOST_CANDIDATES,
    BaseDecoder,
    Group,
    in_parallel,
    kernel_input,
)
from crtopt._decoding.decoded import NO_FOLD, Likeliest
from crtopt._decoding.nearest.confidence import (
    MIN_CONFIDENCE,
    absurd_misfit,
    by_confidence,
    read_confidence,
)
from crtopt._decoding.nearest.plan import (
    Fits,
    NearestPlan,
    check_resolution,
    make_nearest_plan,
    weighed_sigma,
)
from crtopt._decoding.nearest.rough_values import RoughValues
from crtopt._decoding.readings import Readings, exact_reading, noise_factors
from crtopt._decoding.statuses import AMBIGUOUS, MISSING, NONE, OK
from crtopt._errors import InputError
from crtopt._maths.arrays import Rows
from crtopt._model.known import Known
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, Numeric, common_period, positive, show

_LEAST_FACTOR = 1e-9  # its square must stay far from the smallest float
_LARGEST_FACTOR = 1e3  # times the one that makes every σ a modulus; no folding is likely there
_BLIND = 8  # moduli; a σ so large has no say in the value, and only spreads its own folding
_MOST_HALVINGS = 20  # by which one channel's factor may lie below another's


class NearestDecoder(BaseDecoder[Fits]):
    """Finds the likeliest value under Gaussian noise, by least squares. Errors wrap.

    A reading is `ok` unless its misfit is absurd for `sigma`, or its confidence is too low.

    Args:
        moduli: Each channel's modulus.
        sigma: The standard deviation of the noise: one for all channels, or one for each.
        length: The values lie from `start` up to `start + length`. By default it is the
            common period.
        circular: As for `Decoder`, and so are `start`, `offset`, `reverse`, `unit` and `lose`.
        min_confidence: A folding that is less likely than this makes a reading `ambiguous`.

    Example:
        >>> decoder = crtopt.NearestDecoder((65, 120, 162), (1, 2, 1), 10000)
        >>> found = decoder.decode([61, 82, 139])
        >>> found.status.item(), found.value.round(2).item()
        ('ok', 5000.22)
    """

    answer_type = Likeliest
    goes_by = "sigma"

    def __init__(
        self,
        moduli: Numerics,
        sigma: Numerics,
        length: Numeric | None = None,
        *,
        circular: bool = False,
        start: Numeric = 0,
        offset: Numerics = 0,
        reverse: Flags = False,
        unit: Reads = None,
        lose: int = 0,
        min_confidence: Numeric = MIN_CONFIDENCE,
    ) -> None:
        sensor = changed(
            SensorData(read_channels(moduli), wrap=True),
            sigma=sigma,
            length=length,
            start=start,
            offset=offset,
            reverse=reverse,
            reads=unit,
            circular=circular,
            lose=lose,
        )
        self.min_confidence = read_confidence(min_confidence)
        self._set_up(sensor)
        self._warn_of_range(stacklevel=2)

    def _set_up(self, sensor: SensorData) -> None:
        if sensor.sigma is None:
            raise InputError(
                "sigma: is needed for the likeliest value, as each channel's noise. Add, for "
                "example, --sigma 1%, or calibrate the sensor."
            )
        if sensor.wrong:
            raise InputError(
                "wrong: least squares cannot leave a false channel out. Use the bounded decoder, "
                "without --nearest; or give --wrong 0."
            )
        self.sigma = sensor.sigma
        self._weighed = [positive(size, "sigma") for size in weighed_sigma(sensor)]
        self._set_range(replace(sensor, wrap=True), _default_length(sensor))
        self.sensor = sensor
        if self.circular:  # any other range may give way to the windows around rough values
            check_resolution(self._sensor)

    def _range_warning(self) -> str | None:
        period = common_period(self.moduli)
        if self.length <= period:
            return None
        return (
            f"the length {show(self.length)} is beyond the common period {show(period)}, so some "
            "readings fit two values equally well. A rough value can settle that: `decode --near`."
        )

    def decode(
        self,
        readings: Any,
        *,
        noise: Any = None,
        neighbours: bool = False,
        near: Any = None,
        within: Any = None,
    ) -> Likeliest:
        """Decode an array whose last axis runs over the channels.

        Args:
            readings: As for `Decoder.decode`, and so are `near` and `within`.
            noise: Factors on σ. They broadcast against the readings, so their last axis has one
                entry, or one for each channel. An infinite factor, or NaN, is no reading.
            neighbours: The readings are a frame, and nearby pixels vote on each one's folding.

        Example:
            >>> moduli = ("1920/70", "1920/64", "1920/59")
            >>> decoder = crtopt.NearestDecoder(moduli, "1%", circular=True, unit="turn")
            >>> found = decoder.decode([0.46, 0.33, 0.74], noise=[1, 2, 4])
            >>> found.value.round(4).item(), found.confidence.round(4).item()
            (1000.0323, 0.9813)
        """
        given, factors = self._with_noise(self._read(readings), noise)
        if neighbours and len(given.shape) < 2:
            raise InputError(
                "neighbours: needs a frame, with rows, columns and channels; got shape "
                f"{(*given.shape, len(self.moduli))}. Reshape the readings, or leave it out."
            )
        known = Known(noise=factors, near=near, within=within)
        found = self._decode_all(given, known, MOST_CANDIDATES if neighbours else 0)
        changes = 0
        if neighbours:
            from crtopt._decoding.nearest.neighbours import vote

            changes = vote(found, given, factors, self._sensor)
            has_choice = (found.codes == OK) | (found.codes == AMBIGUOUS)
            np.copyto(found.codes, self._by_confidence(found), "unsafe", where=has_choice)
        return Likeliest(
            codes=found.codes.reshape(given.shape),
            value=found.value.reshape(given.shape),
            folding=found.folding.reshape(*given.shape, len(self.moduli)),
            misfit=found.misfit.reshape(given.shape),
            confidence=found.confidence.reshape(given.shape),
            changed=changes,
        )

    def candidates(
        self, readings: Any, *, noise: Any = None, near: Any = None, within: Any = None
    ) -> Rows:
        """For each reading, up to six values that may be true, likeliest first; then NaN.

        Args:
            readings: As for `decode`, and so are `noise`, `near` and `within`.

        Example:
            >>> decoder = crtopt.NearestDecoder((6, 10), 0.01)
            >>> decoder.candidates([1, 7])[:2].round(6).tolist()
            [7.0, nan]
        """
        given, factors = self._with_noise(self._read(readings), noise)
        known = Known(noise=factors, near=near, within=within)
        values = self._decode_all(given, known, MOST_CANDIDATES).candidates
        return values.reshape(*given.shape, MOST_CANDIDATES)

    def _with_noise(self, given: Readings, noise: Any) -> tuple[Readings, Rows | None]:
        given = given._replace(rows=self._as_floats(given.rows))
        if noise is None:
            return given, None
        factors = noise_factors(noise, given)
        errors = self._sensor.errors
        if factors.shape[1] > 1 and (errors.gaussian or errors.biases):
            raise InputError(
                f"noise: a factor for each channel cannot honour shared.{self._sensor.shared[0]}. "
                "Give one factor for all channels of a reading."
            )
        if (is_lost := ~np.isfinite(factors)).any():
            is_lost = np.broadcast_to(is_lost, given.rows.shape)
            given = given._replace(
                absent=is_lost if given.absent is None else is_lost | given.absent
            )
        most = _LARGEST_FACTOR * self._blind_factors(range(len(self.moduli))).max()
        return given, np.clip(factors, _LEAST_FACTOR, most)

    @property
    def _rough_values(self) -> RoughValues:
        return RoughValues(self.sensor, self.length, self._has_ends)

    def _window_warning(self, near: Rows, within: Rows) -> str | None:
        return self._rough_values.warning(within)

    def _blind_factors(self, channels: Sequence[int]) -> Rows:
        """Those that make each σ a whole modulus."""
        return np.array([max(float(self.moduli[i] / self._weighed[i]), 1) for i in channels])

    def _as_floats(self, rows: Rows) -> Rows:
        """Numbers that a float would round are first reduced by their modulus, exactly."""
        if rows.dtype.kind == "f" or (
            rows.dtype != object and not (rows >= 2**53).any() and not (rows <= -(2**53)).any()
        ):
            return rows
        spans = [channel.span for channel in self._sensor.channels]
        cells = (exact_reading(row, number) or () for number, row in enumerate(rows))
        reduced = [[float(r % span) for r, span in zip(row, spans, strict=True)] for row in cells]
        return np.array(reduced).reshape(rows.shape)

    def _blank(self, count: int, channels: int, candidates: int) -> Fits:
        value, misfit, confidence = np.full((3, count), np.nan)
        return Fits(
            codes=np.full(count, MISSING, np.uint8),
            value=value,
            misfit=misfit,
            confidence=confidence,
            candidates=np.full((count, candidates), np.nan),
            chances=np.zeros((count, candidates), np.float32),
            folding=np.full((count, channels), NO_FOLD),
        )

    def _plan(
        self, channels: tuple[int, ...], span: Fraction | None, halvings: tuple[int, ...]
    ) -> NearestPlan:
        """For these channels, over the range or a window around 0, with each σ halved so often."""
        if (key := (channels, span, halvings)) not in self._plans:
            sensor = self._sensor.only(channels)
            if span:
                sensor = replace(sensor, start=-span / 2, length=span, circular=False)
            self._plans[key] = make_nearest_plan(sensor, halvings)
        plan: NearestPlan = self._plans[key]
        return plan

    def _decode_group(self, group: Group, candidates: int) -> Fits:
        size = len(group.channels)
        factors = group.known.noise
        span = None
        windows = np.empty((0, 3))
        if (rough_values := group.windows()) is not None:
            span, windows = self._rough_values.windows(rough_values)
        found = self._blank(len(group.rows), size, candidates)
        if factors is None or factors.shape[1] == 1:
            noise = np.empty((0, 1)) if factors is None else factors
            plan = self._plan(group.channels, span, (0,) * size)
            self._fit(plan, group.rows, windows, noise, found)
        else:
            walked = np.minimum(factors, _BLIND * self._blind_factors(group.channels))
            for halvings, rows, noise in _by_noise_ratio(walked):
                plan = self._plan(group.channels, span, halvings)
                part = self._blank(len(rows), size, candidates)
                self._fit(plan, group.rows[rows], windows[rows] if span else windows, noise, part)
                for whole, own in zip(found, part, strict=True):
                    whole[rows] = own
            self._spread_further(found, factors / walked)
        if span:
            self._rough_values.bring_into_range(found, windows, group.channels)
        return found

    def _spread_further(self, found: Fits, excess: Rows) -> None:
        """Allow for the noise that the walk left out, to save time: `excess` times what it took.

        A blind channel with twice the σ has twice as many likely foldings. If all are blind, the
        quietest one stands for the value, which the range limits.
        """
        rows = np.flatnonzero((excess > 1).any(axis=1))
        spread = excess[rows].prod(axis=1) / excess[rows].min(axis=1)
        found.confidence[rows] /= spread
        found.chances[rows] /= spread[:, None]
        rows = rows[found.codes[rows] == OK]
        found.codes[rows] = by_confidence(found.confidence[rows], self.min_confidence)

    def _fit(self, plan: NearestPlan, rows: Rows, windows: Rows, noise: Rows, found: Fits) -> None:
        from crtopt._decoding.nearest.kernel import fit_rows
        from crtopt._decoding.walk import new_walk

        worst = absurd_misfit(max(rows.shape[1] - 1, 1))

        def decode(part: slice) -> None:
            own = Fits(*(array[part] for array in found))
            own_rows, own_windows, own_noise = (
                kernel_input(x[part]) for x in (rows, windows, noise)
            )
            with np.errstate(over="ignore"):  # sums wrap on purpose, also where nothing is compiled
                fit_rows(plan, own_rows, own_windows, own_noise, own, new_walk())
            codes = np.where(own.misfit > worst, NONE, self._by_confidence(own))
            np.copyto(own.codes, codes, casting="unsafe", where=own.codes == OK)

        in_parallel(decode, *rows.shape)

    def _by_confidence(self, found: Fits) -> Rows:
        return by_confidence(found.confidence, self.min_confidence)


def _by_noise_ratio(noise: Rows) -> Iterator[tuple[tuple[int, ...], Rows, Rows]]:
    """Rows whose channels fade alike within a factor of two can share a reduced basis.

    Yields how often each σ is halved, the rows, and their factors on those σ.
    """
    largest = noise.max(axis=1, keepdims=True)
    noise = np.maximum(noise, largest / 2**_MOST_HALVINGS)
    halvings = np.floor(np.log2(largest / noise)).astype(np.int64)
    kinds = halvings @ (_MOST_HALVINGS + 1) ** np.arange(noise.shape[1])
    order = np.argsort(kinds, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1) if len(order) else ():
        own = halvings[rows[0]]
        yield tuple(own.tolist()), rows, noise[rows] * 2.0**own


def nearest_decoder_for(
    sensor: SensorData, min_confidence: Numeric | None, rough_values: bool = False
) -> NearestDecoder:
    """With `rough_values`, their windows decide what is safe, and the range gets no warning."""
    decoder = NearestDecoder._unset()
    level = MIN_CONFIDENCE if min_confidence is None else min_confidence
    decoder.min_confidence = read_confidence(level)
    decoder._set_up(sensor)
    if not rough_values:
        decoder._warn_of_range(stacklevel=3)
    return decoder


def _default_length(sensor: SensorData) -> Number:
    """A sensor with a τ was designed for its safe range."""
    if sensor.length is None and sensor.tau and not sensor.circular:
        return positive(sensor_range(sensor), "length")
    return common_period(sensor.moduli)
