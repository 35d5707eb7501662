"""A search's answer, as its caller holds it."""

import os
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from crtopt._runs import results_table
from crtopt._runs.folder import load_findings
from crtopt._search.answers.findings import Findings

if TYPE_CHECKING:
    import pandas as pd

    from crtopt._api.sensor import Sensor


@dataclass(frozen=True, repr=False)
class Result(Findings):
    """What a search found.

    Attributes:
        designs: The best first; with several goals, the Pareto front. Each has `moduli`, `tau`,
            `settings`, `effort`, `parts` and `values`. It is empty if no design meets the limits.
        proved: No design beats the first one, or lies beyond the front.
        ranked: So many of the first designs are proved to be in their true places.
        bound: No design has a better value of the goal than this; None if that is not known.
        misses: If there is no design, the limits that bind.
        doubts: Objectives that contradicted their own traits. That withdraws the proof and the
            bound.
        against: The design in use, if one was given, with the limits that it has `broken`.

    Example:
        >>> crtopt.optimize("encoder.toml")
        <Result: 5 designs, proved; the first is 40, 44 with safety_factor ≈3.067>
    """

    @classmethod
    def _of(cls, findings: Findings) -> Self:
        return cls(**{field.name: getattr(findings, field.name) for field in fields(Findings)})

    def rows(self) -> list[dict[str, Any]]:
        """A row per design: modulus_1, frequency_1 or count_1, tau_1, …, then the values.

        Efforts and parts come as effort_1 or gear_1. A channel that a design lacks has None.

        Example:
            >>> crtopt.optimize("encoder.toml").rows()[0]["modulus_2"]
            44
        """
        return results_table.rows(self)

    def table(self) -> "pd.DataFrame":
        """The `rows` as a pandas DataFrame. With no design, it still has its columns.

        Example:
            >>> crtopt.optimize("encoder.toml").table()["modulus_1"].tolist()
            [40, 41, 42, 43, 44]
        """
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=results_table.columns(self))

    def sensor(self, rank: int = 1) -> "Sensor":
        """One of the designs, with the study's range and error model, ready to decode.

        Args:
            rank: Which design, from 1.

        Example:
            >>> channels = [{"modulus": {"max": 30}, "tau": 1}] * 2
            >>> study = crtopt.Study.from_dict({"maximize": "range", "channel": channels})
            >>> crtopt.optimize(study).sensor().dynamic_range()
            150
        """
        from crtopt._api.sensor import Sensor  # a search has no need of the decoders

        return Sensor(**vars(self._sensor_data(rank)))


def load_run(folder: str | os.PathLike[str]) -> Result:
    """The results in a run folder, as last saved. This needs none of the run's plugins.

    Args:
        folder: The `out` of a search.

    Example:
        >>> _ = crtopt.optimize("encoder.toml", out="run")
        >>> crtopt.load_run("run").designs[0].moduli
        (40, 44)
    """
    return Result._of(load_findings(folder))
