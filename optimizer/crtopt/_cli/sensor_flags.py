"""The options that describe a sensor: its numbers, or a file and what differs from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import crtopt
from crtopt._cli.console import remark
from crtopt._cli.options import gathered, switch, text
from crtopt._errors import InputError
from crtopt._output.sensors import other_errors
from crtopt._rational import common_period, show, whole
from crtopt._suggestions import unknown_name

# The fields that a command takes, as `as_command` reads them.
DESIGN = "source rank moduli frequency count constant wrap circular"
FAULTS = "lose wrong"
MOUNTING = "start reads offset reverse"

_DESIGN, _MODEL, _MOUNTING = "Design", "Errors and range", "Mounting (needs --wrap)"
Tau = Annotated[
    str | None,
    text(
        "-t",
        "--tau",
        help='Largest error: 1,2,1 or 2% or 5deg or "0.2 + 0.3%". One value serves all.',
        topic=_MODEL,
    ),
]
Wrap = Annotated[
    bool, switch("--wrap", "Errors wrap around the modulus, as phases and angles do.", _MODEL)
]
Circular = Annotated[
    bool, switch("--circular", "The two ends are one place, as on a shaft. Implies --wrap.", _MODEL)
]


@dataclass(frozen=True)
class SensorFlags:
    source: Annotated[
        Path | None,
        text(
            "--from",
            metavar="FILE",
            help="A sensor file, a run folder, or the output of `optimize --json`.",
            topic=_DESIGN,
        ),
    ] = None
    rank: Annotated[
        int, text("--rank", metavar="N", help="Which of a result's designs.", topic=_DESIGN)
    ] = 1
    moduli: Annotated[
        str | None,
        text("-m", "--moduli", help="Such as 65,120,162 or 20.1,1920/13.", topic=_DESIGN),
    ] = None
    frequency: Annotated[
        str | None,
        text(
            "--frequency",
            help="In place of -m: each modulus is --constant / frequency.",
            topic=_DESIGN,
        ),
    ] = None
    count: Annotated[
        str | None,
        text("--count", help="In place of -m: each modulus is --constant / count.", topic=_DESIGN),
    ] = None
    constant: Annotated[
        str | None,
        text(
            "--constant",
            help="Such as 360 degrees or 1920 pixels.",
            metavar="NUMBER",
            topic=_DESIGN,
        ),
    ] = None
    tau: Tau = None
    sigma: Annotated[
        str | None, text("--sigma", help="Gaussian noise per channel.", topic=_MODEL)
    ] = None
    drift: Annotated[
        str | None,
        text(
            "--drift",
            help="How far each modulus may be off, such as 20ppm. It is a bias.",
            topic=_MODEL,
        ),
    ] = None
    length: Annotated[
        str | None,
        text(
            "-D",
            "--length",
            help="The span of values, or the circle.",
            metavar="NUMBER",
            topic=_MODEL,
        ),
    ] = None
    wrap: Wrap = False
    circular: Circular = False
    continuous: Annotated[
        bool,
        switch("--continuous", "Values need not be whole, even if all these numbers are.", _MODEL),
    ] = False
    lose: Annotated[
        int | None,
        text("--lose", metavar="N", help="So many channels may have no reading.", topic=_MODEL),
    ] = None
    wrong: Annotated[
        int | None,
        text("--wrong", metavar="N", help="So many channels may report anything.", topic=_MODEL),
    ] = None
    start: Annotated[
        str | None, text("--start", help="The lowest value.", metavar="NUMBER", topic=_MOUNTING)
    ] = None
    reads: Annotated[
        str | None,
        text(
            "--unit",
            help="Of readings and offsets: turn, deg, rad, or counts per modulus.",
            topic=_MOUNTING,
        ),
    ] = None
    offset: Annotated[
        str | None, text("--offset", help="Each channel's reading at value 0.", topic=_MOUNTING)
    ] = None
    reverse: Annotated[
        list[str] | None,
        text(
            "--reverse", help="Numbers or names of the channels that count down.", topic=_MOUNTING
        ),
    ] = None

    @property
    def has_periods(self) -> bool:
        return any(
            own is not None for own in (self.moduli, self.frequency, self.count, self.constant)
        )

    def sensor(self, *errors: str | None, wraps: bool = False) -> "crtopt.Sensor":
        """`errors` are further sizes of error as given. `wraps` says that errors always do."""
        return self.sensor_before_drift(*errors, wraps=wraps).replace(drift=self.drift)

    def sensor_before_drift(self, *errors: str | None, wraps: bool = False) -> "crtopt.Sensor":
        """Without --drift, which needs a length."""
        from crtopt._analysis.sensors import warn_of_drift, warn_of_phases

        design = self._design()
        sensor = design.replace(
            tau=self.tau,
            sigma=self.sigma,
            length=self.length,
            start=self.start,
            wrap=self.wrap or None,
            circular=self.circular or None,
            continuous=self.continuous or None,
            lose=self.lose,
            wrong=self.wrong,
            reads=self.reads,
            offset=self.offset,
            reverse=self.directions(design),
        )
        if not wraps and not sensor.wrap and self.drift:
            warn_of_drift("--wrap or --circular")
        elif not wraps and not self.source:
            given = filter(None, (self.tau, self.sigma, *errors))
            warn_of_phases(sensor, given, "--wrap or --circular")
        if not self.source:
            _warn_of_short_circle(sensor)
        return sensor

    def _design(self) -> "crtopt.Sensor":
        if self.source and self.has_periods:
            raise InputError("--from and --moduli contradict each other. Keep one.")
        if self.source:
            return crtopt.Sensor.load(self.source, self.rank)
        if self.has_periods:
            return crtopt.Sensor.of(
                self.moduli, frequency=self.frequency, count=self.count, constant=self.constant
            )
        raise InputError(
            "needs a design: -m, as in -m 65,120,162, or --from with a sensor file or a result "
            "of `optimize`."
        )

    def directions(self, sensor: "crtopt.Sensor") -> list[bool] | None:
        """Channels by their number, or by their name in a file."""
        if self.reverse is None:
            return None
        size = len(sensor.channels)
        names = [name.casefold() for name in sensor.names]
        backwards = []
        for item in map(str.strip, filter(None, gathered(self.reverse) or ())):
            if item.casefold() in names and not item.isdecimal():
                backwards.append(names.index(item.casefold()) + 1)
            elif item[:1].isalpha():
                valid = [*(sensor.names if self.source else ()), *map(str, range(1, size + 1))]
                raise unknown_name("--reverse", "channel", item, valid)
            else:
                backwards.append(whole(item, "--reverse", 1, size))
        return [i + 1 in backwards for i in range(size)]


def _warn_of_short_circle(sensor: "crtopt.Sensor") -> None:
    constants = [own.constant for own in sensor.channels if own.set_by == "count" and own.constant]
    period = common_period(sensor.moduli)
    if sensor.circular and sensor.length is None and constants and period not in constants:
        remark(
            f"warning: these counts repeat every {show(period)}, so that is taken as the circle. "
            f"For a circle of {show(constants[0])}, add -D {show(constants[0])}."
        )


def note_other_errors(sensor: "crtopt.Sensor") -> None:
    """For a command whose output is data."""
    if share := other_errors(sensor):
        remark(f"note: {share}")


def note_missing_calibration(sensor: "crtopt.Sensor") -> None:
    if sensor.needs_calibration:
        remark(
            "note: this sensor is not calibrated, so each channel is taken to read 0 at value 0. "
            "`crtopt calibrate` finds the offsets; if they are 0, say so with --offset 0."
        )
