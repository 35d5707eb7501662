"""The [search] settings of a study, with their defaults."""

from dataclasses import dataclass

from crtopt._rational import Number

_LEAST_SIDE_SECONDS = 0.4


@dataclass(frozen=True)
class Settings:
    """The [search] table."""

    seconds: float = 30.0
    trials: int | None = None
    seed: int = 0
    workers: int | None = None
    engine: str = "auto"
    sampler: str = "tpe"
    order: str = "mixed"
    keep: int = 5
    proves_list: bool = False  # `keep` was given, so all of them are to be proved
    gap: Number = 0  # the search may stop once no design can be better by a larger share

    @property
    def side_seconds(self) -> float:
        """For each question about the answer, so that a short search has a short end."""
        return max(self.seconds / 6, _LEAST_SIDE_SECONDS)
