"""The options of `decode` that say what else is known of the readings."""

from dataclasses import dataclass
from typing import Annotated

from crtopt._cli.options import switch, text
from crtopt._errors import InputError
from crtopt._model.known import Known

NEAREST_TOPIC = "The likeliest value"
_ROUGH = "A rough value"


@dataclass(frozen=True)
class KnownFlags:
    noise: Annotated[
        str | None,
        text(
            "--noise",
            help="Factors on σ: a file, a column, or a column for each channel.",
            metavar="SOURCE",
            topic=NEAREST_TOPIC,
        ),
    ] = None
    full_amplitude: Annotated[
        str | None,
        text(
            "--full-amplitude",
            help="σ holds from this amplitude up, and grows below it.",
            metavar="NUMBER",
            topic=NEAREST_TOPIC,
        ),
    ] = None
    neighbours: Annotated[
        bool,
        switch("--neighbours", "Nearby pixels of a frame vote on each one's value.", NEAREST_TOPIC),
    ] = False
    near: Annotated[
        str | None,
        text(
            "--near",
            help="Roughly the true value: a number, a column or a file.",
            metavar="SOURCE",
            topic=_ROUGH,
        ),
    ] = None
    within: Annotated[
        str | None,
        text(
            "--within",
            help="The true value is at most so far from --near.",
            metavar="SOURCE",
            topic=_ROUGH,
        ),
    ] = None

    def given(self) -> Known[str]:
        if (self.near is None) != (self.within is None):
            raise InputError(
                "--near and --within: go together. Say how far the true value may lie from the "
                "rough one, as in --near 170 --within 20."
            )
        return Known(noise=self.noise, near=self.near, within=self.within)
