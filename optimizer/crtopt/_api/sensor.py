"""One design with its mounting, and everything that can be asked of it."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from crtopt._analysis.explain import RangeReport, explain_sensor
from crtopt._analysis.inputs import Numerics, longest, read_length
from crtopt._analysis.ranges import Admissibility, judge, sensor_range, survivors
from crtopt._analysis.sensors import Flags, Reads, changed, needed_tau, read_channels
from crtopt._errors import CrtoptWarning
from crtopt._model.sensor import SensorData
from crtopt._plugins.grid import sensor_grid
from crtopt._rational import Number, Numeric, common_scale, show_all
from crtopt._words import series

if TYPE_CHECKING:
    from crtopt._analysis.ghosts import Failures
    from crtopt._analysis.region import TolerableRegion
    from crtopt._analysis.stack import StackRow
    from crtopt._analysis.tradeoff import Staircase
    from crtopt._api.allocate import Allocation
    from crtopt._api.forecasts import NoiseReport
    from crtopt._api.simulate import Simulation
    from crtopt._calibration.calibration import Calibration
    from crtopt._decoding.bounded.decoder import Decoder
    from crtopt._decoding.nearest.decoder import NearestDecoder

_FINER_STEP = Fraction(1, 10)  # each further digit makes the lists many times as long


@dataclass(frozen=True, repr=False)
class Sensor(SensorData):
    """Everything that decoding depends on: the channels, their errors, the range and the mounting.

    A search gives one (`Result.sensor`), and so do `Sensor.of` and `Sensor.load`. It never
    changes: `replace` and `calibrate` give new ones.

    Attributes:
        channels: Each has a `name`, `modulus`, `tau`, `sigma`, `drift`, `reads`, `offset` and
            `reverse`, and a record of its `effort` and `parts`. τ includes the drift.
        moduli: One for each channel, and so are `names`, `tau`, `sigma` and `drift`.
        drift_errors: How much of each τ is drift.
        shared: The names of the errors that the channels share. They come from a study or a file.
        length: As in `Sensor.of`, and so are `start`, `wrap`, `circular` and its other settings.

    Example:
        >>> sensor = crtopt.Sensor.of((40, 44), tau=0.4, wrap=True, start=-200, length=400)
        >>> sensor.decoder().decode([10, 26]).value.item()
        -150.0
    """

    _text: str = field(default="", compare=False)  # of the file that it came from, with comments

    @classmethod
    def of(
        cls,
        moduli: Numerics | None = None,
        *,
        frequency: Numerics | None = None,
        count: Numerics | None = None,
        constant: Numerics | None = None,
        **settings: Any,
    ) -> Self:
        """A sensor from its numbers.

        Args:
            moduli: Each channel's modulus.
            frequency: In place of `moduli`, and so is `count`. A modulus is `constant` over it.
            constant: Such as 360 degrees, or 1920 pixels.
            **settings: Keys of a sensor file. `names`, `tau`, `sigma`, `drift`, `reads`, `offset`
                and `reverse` take one value or one for each channel. The others are `length`,
                `start`, `wrap`, `circular`, `continuous`, `lose`, `wrong`, `unit` and `title`.

        Example:
            >>> crtopt.Sensor.of(count=(8, 9), constant=360, tau="1%", circular=True)
            <Sensor moduli=(45, 40), tau=(0.45, 0.4), circular>
        """
        return changed(cls(read_channels(moduli, frequency, count, constant)), **settings)

    @classmethod
    def load(cls, path: str | os.PathLike[str], rank: int = 1) -> Self:
        """Read a sensor file, a run folder, or the output of `crtopt optimize --json`.

        Args:
            path: The file or the folder.
            rank: Which of a result's designs, from 1.

        Example:
            >>> crtopt.Sensor.of((21, 19), tau=0.2).save("gears.sensor.toml")
            >>> crtopt.Sensor.load("gears.sensor.toml").moduli
            (21, 19)
        """
        from crtopt._sensor_file.loading import load

        if Path(path).is_dir():
            from crtopt._runs.folder import load_findings

            return cls(**vars(load_findings(path)._sensor_data(rank)))
        data, text = load(Path(path), rank)
        return replace(cls(**vars(data)), _text=text)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the sensor file. An earlier one keeps its comments; any other file is refused.

        Args:
            path: By custom its name ends in .sensor.toml.
            overwrite: Replace the file even if that loses a channel's calibration.

        Example:
            >>> crtopt.Sensor.of((21, 19), tau=0.2).save("gears.sensor.toml")
        """
        from crtopt._sensor_file.saving import save

        save(self, Path(path), self._text, overwrite)

    def replace(self, **settings: Any) -> Self:
        """The same sensor with other settings.

        Args:
            **settings: As for `Sensor.of`. None leaves one as it is. Offsets follow a new `reads`.

        Example:
            >>> crtopt.Sensor.of((21, 19), tau=0.2).replace(tau=1, wrap=True)
            <Sensor moduli=(21, 19), tau=(1, 1), wrap>
        """
        return changed(self, **settings)

    def __repr__(self) -> str:
        lists = {"moduli": self.moduli, "tau": self.tau, "sigma": self.sigma}
        parts = [f"{key}=({show_all(sizes)})" for key, sizes in lists.items() if sizes]
        if self.length:
            parts.append(f"[{show_all([self.start, self.start + self.length])})")
        parts.append("circular" if self.circular else "wrap" if self.wrap else "no wrap")
        if self.shared:
            parts.append(f"sharing {series(self.shared)}")
        if self.needs_calibration:
            parts.append("not calibrated")
        return f"<Sensor {', '.join(parts)}>"

    def decoder(self, *, rough_values: bool = False) -> Decoder:
        """The decoder that goes by τ, and gives an interval that holds the true value.

        Args:
            rough_values: Readings will come with `near`. Their windows then decide what is safe,
                so the range gets no warning.

        Example:
            >>> crtopt.Sensor.of((21, 19), tau=0).decoder().decode([13, 12]).value.item()
            202.0
        """
        from crtopt._decoding.bounded.decoder import decoder_for

        return decoder_for(self, rough_values)

    def nearest_decoder(
        self, min_confidence: Numeric | None = None, *, rough_values: bool = False
    ) -> NearestDecoder:
        """The decoder that goes by σ, and gives the likeliest value.

        Args:
            min_confidence: A folding that is less likely is `ambiguous`. The default is 0.99.
            rough_values: As for `decoder`.

        Example:
            >>> crtopt.Sensor.of((21, 19), sigma=0.1).nearest_decoder().decode([13, 12]).ok.item()
            True
        """
        from crtopt._decoding.nearest.decoder import nearest_decoder_for

        return nearest_decoder_for(self, min_confidence, rough_values)

    def calibrate(
        self,
        readings: Any,
        truth: Any = None,
        *,
        at: Numeric | None = None,
        unit: Reads = None,
        reverse: Flags | None = None,
        start: Numeric | None = None,
    ) -> Calibration[Self]:
        """Each channel's offset, direction and noise, from readings at known values.

        Args:
            readings: An array whose last axis runs over the channels.
            truth: The true value of each reading. NaN means that it is not known.
            at: In place of `truth`: the one value at which all readings were taken.
            unit: Of the readings: "turn", "deg", "rad", or the raw counts of one modulus.
            reverse: A flag for each channel, if you know the directions.
            start: The lowest value. With neither a start nor a length, the log sets it.

        Example:
            >>> motor = np.linspace(0, 399, 200)
            >>> turns = (motor[:, None] / [40, -44] + [0.98, 0.31]).round(3) % 1
            >>> fit = crtopt.Sensor.of((40, 44), length=400).calibrate(turns, motor, unit="turn")
            >>> [channel.reverse for channel in fit.sensor.channels]
            [False, True]
        """
        from crtopt._calibration.calibration import calibrate

        mounted = self.replace(wrap=True, reads=unit, reverse=reverse, start=start)
        return calibrate(mounted, readings, truth, at, reverse is not None, start is not None)

    def export(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        language: str | None = None,
        name: str | None = None,
        package: str | None = None,
        integer: bool = False,
        nearest: bool | None = None,
        min_confidence: Numeric | None = None,
        made_by: str = "Sensor.export",
    ) -> str:
        """The source code of `decoder()` or `nearest_decoder()`, as one file with no dependencies.

        Args:
            path: Where to write it. Only an earlier export with no edits is replaced.
            language: "c" or "java". By default the file's ending decides.
            name: The prefix of the names in C. A Java class takes its file's name.
            package: The Java package.
            integer: C with no floating point, for readings in raw counts.
            nearest: The least-squares decoder. That is the default for a sensor with only σ.
            min_confidence: As for `nearest_decoder`.
            made_by: The command that the file's header names.

        Example:
            >>> "crtopt_decode" in crtopt.Sensor.of((21, 19), tau=0).export("gears.h")
            True
        """
        from crtopt._export.export import export
        from crtopt._export.languages import read_target

        target = read_target(None if path is None else Path(path), language, name, package, integer)
        return export(self, target, made_by, nearest, min_confidence)

    def dynamic_range(self, engine: str = "auto") -> Number:
        """The safe range with the sensor's τ, after any loss that it allows for.

        That τ holds the drift of the sensor's own length. For the longest length that is safe with
        its own drift, see `crtopt.dynamic_range`.

        Args:
            engine: As for `crtopt.dynamic_range`.

        Example:
            >>> crtopt.Sensor.of((65, 120, 162), tau=(1, 2, 1)).dynamic_range()
            10206
        """
        self._tau()
        return sensor_range(self, engine)

    def explain_range(self, **options: Any) -> RangeReport:
        """The safe range, with what limits it.

        Args:
            **options: `engine` and `headroom_seconds`, as for `crtopt.explain_range`.

        Example:
            >>> crtopt.Sensor.of((6, 10), tau=0).explain_range().period
            30
        """
        self._tau()
        sensor, options = self._with(options)
        return explain_sensor(sensor, **options)

    def explain_noise(self) -> NoiseReport:
        """The `range` without noise, and the `precision` and `failure` rate of least squares.

        Example:
            >>> report = crtopt.Sensor.of((6, 10), sigma=0.3, circular=True).explain_noise()
            >>> report.range, round(report.precision, 3), round(report.failure, 3)
            (30, 0.212, 0.018)
        """
        from crtopt._api.forecasts import explain_noise

        return explain_noise(self)

    def failures(self) -> Failures | None:
        """Where least squares goes wrong. None with no σ, or if that is out of reach.

        It has the `average` and the `worst` failure rate, a `worst_value`, and the `ghosts`, each
        with its `offset`, its `distance` in σ and its `chance`.

        Example:
            >>> ghost = crtopt.Sensor.of((6, 10), sigma=0.3, circular=True).failures().ghosts[0]
            >>> round(ghost.offset), round(ghost.distance, 1)
            (11, 4.7)
        """
        from crtopt._analysis.ghosts import failures

        return failures(self)

    def stack(self) -> tuple[StackRow, ...]:
        """Each error's `name`, and the `share` that it takes of the room between two foldings.

        The shares add up to 1 / safety factor. It needs a τ and a length, and is otherwise empty.

        Example:
            >>> sensor = crtopt.Sensor.of((40, 44), tau=(1, 0.5), length=400, wrap=True)
            >>> [str(row.share) for row in sensor.stack()]
            ['1/2', '1/4']
        """
        from crtopt._analysis.stack import stack

        return stack(self)

    def margin(self, engine: str = "auto") -> Admissibility:
        """Whether the length is safe (`admissible`), and the `margin` if errors do not wrap.

        Args:
            engine: As for `crtopt.margin`.

        Example:
            >>> crtopt.Sensor.of((6, 10), tau=0, length=30).margin().admissible
            True
        """
        length = read_length(self.moduli, self.length, self.circular)
        design = sensor_grid(self, self._tau())
        parts = survivors(design, self.domain.untrusted)
        verdicts = [judge(design.only(kept), length, engine) for kept in parts]
        return min(verdicts, key=lambda verdict: (verdict.admissible, verdict.margin or 0))

    def tolerable_region(self, **options: Any) -> TolerableRegion:
        """All error bounds under which the length is safe. Like `tau`, they include any drift.

        Args:
            **options: `cap`, `resolution` and `engine`, as for `crtopt.tolerable_region`.

        Example:
            >>> (1, 2, 1) in crtopt.Sensor.of((65, 120, 162), length=5000).tolerable_region()
            True
        """
        from crtopt._analysis.region import sensor_region

        self._warn_of_faults()
        sensor, options = self._with(options)
        if options.get("resolution") is None:
            options["resolution"] = self._finer_step()
        return sensor_region(sensor, **options)

    def tradeoff(self, ratio: Numerics | None = None, **options: Any) -> Staircase:
        """The safe range at every level of noise.

        Args:
            ratio: How the noise of the channels compares. By default as their τ do.
            **options: `resolution`, `max_tau` and `engine`, as for `crtopt.tradeoff`.

        Example:
            >>> crtopt.Sensor.of((6, 10)).tradeoff().steps[0].range
            30
        """
        from crtopt._analysis.tradeoff import sensor_tradeoff

        self._warn_of_faults()
        if ratio is None:
            tau = self.tau_before_drift
            ratio = tau if tau and any(tau) else 1
        sensor, options = self._with(options)
        if options.get("resolution") is None:
            options["resolution"] = self._finer_step()
        return sensor_tradeoff(sensor, ratio, **options)

    def allocate(self, **options: Any) -> Allocation:
        """The best error budget for the length. By default it fails least for σ, or is fairest.

        Args:
            **options: `sigma`, `weights`, `price`, `goal` and so on, as for `crtopt.allocate`.

        Example:
            >>> crtopt.Sensor.of((65, 120, 162), sigma=0.5, length=5000).allocate().proved
            True
        """
        from crtopt._api.allocate import allocate_for

        sensor, options = self._with({k: own for k, own in options.items() if own is not None})
        if not options.keys() & {"sigma", "weights", "price"} and self.sigma:
            options["sigma"] = self.sigma
        return allocate_for(sensor, **options)

    def simulate(self, length: Numerics | None = None, **options: Any) -> Simulation:
        """Decode random values, under Gaussian noise if the sensor has a σ.

        Args:
            length: One or several, in place of the sensor's own. The drift is that of the longest.
            **options: `trials`, `seed` and `nearest`, as for `crtopt.simulate`. The last is the
                default for a sensor that has only σ. `drift_signs` has a number from −1 to 1 for
                each channel's drift, and then for each shared bias. By default they are the worst.

        Example:
            >>> crtopt.Sensor.of((65, 120, 162), tau=1).simulate(trials=100).outcomes[0].success
            1.0
        """
        from crtopt._api.simulate import simulate_sensor

        sensor = self if length is None else self.replace(length=longest(length))
        if options.get("nearest") is None:
            options["nearest"] = self.has_only_sigma and self.wrap
        if not options["nearest"]:
            needed_tau(sensor)
        return simulate_sensor(sensor, length, **options)

    def _tau(self) -> tuple[Number, ...]:
        return needed_tau(self, "see what σ alone gives with `crtopt range` (explain_noise)")

    def _finer_step(self) -> Number | None:
        """A step for τ where the default is a whole one, though errors need not be whole."""
        is_fractional = self.continuous or self.has_drift or self.shared
        is_whole = common_scale([*self.moduli, self.length or 1]) == 1
        return _FINER_STEP if is_fractional and is_whole else None

    def _with(self, options: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """The sensor with those of the options that are its settings, and the other options."""
        keys = {"drift", *vars(self.domain)}
        settings = {key: options.pop(key) for key in options.keys() & keys}
        return self.replace(**settings) if settings else self, options

    def _warn_of_faults(self) -> None:
        if self.lose or self.wrong:
            warnings.warn(
                "this answer needs every channel. It does not allow for the lost or false ones "
                "that the sensor does.",
                CrtoptWarning,
                stacklevel=3,
            )
