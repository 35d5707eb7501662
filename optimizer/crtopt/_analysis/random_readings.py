"""Random values and the readings that a sensor gives of them, as whole numbers on a fine grid."""

import math
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._model.errors import ChannelErrors, Coupling, Source
from crtopt._model.sensor import SensorChannel, SensorData
from crtopt._plugins.grid import scaled
from crtopt._rational import Number, magnitude
from crtopt._units import Amount

_FINE_STEPS = 1000  # per smallest error size, standing in for continuous noise
_COMPILED = 2**48
_FARTHEST_ERROR = 50  # standard deviations, for the size of the numbers


class Readings:
    """Errors are Gaussian if the sensor has a σ, and else spread evenly within their bounds.

    A drift grows with the value. It goes the way of its entry in `signs`; with no `signs`, each
    reading draws its own.
    """

    def __init__(
        self, sensor: SensorData, longest: Number, seed: int, signs: tuple[float, ...]
    ) -> None:
        self._sensor, self._errors, self._signs = sensor, sensor.errors, signs
        own = sensor.tau_before_drift or (0,) * len(sensor.channels)
        design = scaled(sensor.moduli, own, sensor.wrap, (), sensor.circular, sensor.circle)
        is_plain = not (sensor.continuous or sensor.has_drift or sensor.shared)
        self.is_whole = design.scale == 1 and is_plain and sensor.tau is not None
        columns = (*self._errors.bounded, *self._errors.gaussian)
        noise = [*(sensor.sigma or ()), *(magnitude(size) for own in columns for size in own.sizes)]
        sizes = [*own, *sensor.drift_errors, *sensor.moduli]
        span = max(longest, *sizes) + _FARTHEST_ERROR * max(noise, default=0)
        if not self.is_whole:
            finer = math.ceil(
                Fraction(_FINE_STEPS) / min(filter(None, sizes + noise)) / design.scale
            )
            design = design.finer(max(min(finer, _COMPILED // (span * design.scale)), 1))
        self.design = design
        self.is_big = span * design.scale > _COMPILED
        self._numpy = np.random.default_rng(seed)
        self._python = random.Random(seed)

    def on_grid(self, length: Number) -> SensorData:
        """The sensor in steps of the grid, over a length that starts at 0."""
        scale = self.design.scale

        def sized(source: Source, modulus: Number) -> Source:
            tau, sigma = (Amount(own.of(modulus) * scale) if own else None for own in source[1:3])
            return source._replace(tau=tau, sigma=sigma)

        def moved(channel: SensorChannel) -> SensorChannel:
            modulus, errors = channel.modulus, channel.errors
            shared = (
                Coupling(own.name, own.gain, tuple(sized(part, modulus) for part in own.sources))
                for own in errors.shared
            )
            sources = tuple(sized(source, modulus) for source in errors.sources)
            errors = ChannelErrors(sources, errors.effort, errors.farthest * scale, tuple(shared))
            return SensorChannel(channel.name, int(modulus * scale), errors)

        channels = tuple(map(moved, self._sensor.channels))
        steps = self.design.steps(length)
        return replace(self._sensor, channels=channels, start=0, length=steps, continuous=None)

    def _between(self, low: Rows, high: Rows) -> Rows:
        """Uniform whole numbers, both ends included."""
        if self.is_big:
            return np.asarray(np.frompyfunc(self._python.randint, 2, 1)(low, high))
        return np.asarray(self._numpy.integers(low, high, endpoint=True))

    def _whole(self, floats: Rows) -> Rows:
        return np.asarray(
            np.frompyfunc(int, 1, 1)(floats) if self.is_big else floats.astype(np.int64)
        )

    def draw(self, length: Number, count: int) -> tuple[Rows, Rows, Rows]:
        """Values, their readings, and the true folding integers."""
        kind = object if self.is_big else np.int64
        problem, sigma = self.design.problem, self._sensor.sigma
        moduli, tau = np.array([problem.moduli, problem.tau], dtype=kind)
        zeros = np.zeros((count, 1), dtype=kind)
        values = self._between(zeros, zeros + (self.design.steps(length) - 1))
        first = values // moduli * moduli
        others = self._biases_and_shared(values) * self.design.scale
        if sigma is None:
            # Rounding must not carry a reading past its bound, so it takes a step off τ.
            tau = np.maximum(tau - others.any(axis=0), 0)
            middle = values + self._whole(np.rint(others))
            low, high = middle - tau, middle + tau
        else:
            spread = [float(size * self.design.scale) for size in sigma]
            errors = np.rint(self._numpy.normal(0, spread, (count, len(spread))) + others)
            low = high = values + self._whole(errors)
        if not problem.wrap:
            low, high = (
                np.minimum(np.maximum(end, first), first + moduli - 1) for end in (low, high)
            )
        noisy = low if sigma is not None else self._between(low, high)
        return values[:, 0], noisy % moduli, noisy // moduli

    def _biases_and_shared(self, values: Rows) -> Rows:
        """In the user's unit."""
        sensor, errors, size = self._sensor, self._errors, len(self._sensor.channels)
        if not (sensor.has_drift or sensor.shared):
            return np.zeros((len(values), size))
        shared = errors.bounded if sensor.sigma is None else errors.biases
        sizes = np.array(
            [*np.diag(list(map(float, errors.drift))), *(own.sizes for own in shared)], dtype=float
        )
        shares = np.tile(self._signs, (len(values), 1))
        if not self._signs:
            shares = self._numpy.uniform(-1, 1, (len(values), len(sizes)))
        if farthest := float(sensor.channels[0].errors.farthest):
            along = (float(sensor.start) + values.astype(float) / self.design.scale) / farthest
            shares[:, [True] * size + [own.is_drift for own in shared]] *= along
        noise = np.array([own.sizes for own in errors.gaussian], dtype=float).reshape(-1, size)
        draws = self._numpy.normal(0, sensor.sigma is not None, (len(values), len(noise)))
        return np.asarray(shares @ sizes + draws @ noise)

    def with_faults(self, readings: Rows) -> tuple[Rows, Rows]:
        """The readings with lost channels masked and false ones drawn anew, and where those are."""
        lose, wrong = self._sensor.lose, self._sensor.wrong
        places = np.tile(np.arange(readings.shape[1]), (len(readings), 1))
        places = self._numpy.permuted(places, axis=1) if lose or wrong else places
        is_lost, is_faulty = places < lose, places < lose + wrong
        if wrong:
            tops = 0 * readings + np.array(self.design.problem.moduli, dtype=readings.dtype) - 1
            readings = np.where(is_faulty, self._between(0 * readings, tops), readings)
        return np.ma.masked_array(readings, is_lost) if lose else readings, is_faulty
