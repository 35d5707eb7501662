"""One design, scored by a study."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from crtopt._analysis.inputs import Numerics, per_channel
from crtopt._api.studies import OwnObjective, read_study
from crtopt._errors import InputError
from crtopt._model.sensor import SensorData
from crtopt._rational import positive
from crtopt._search.answers.against import judge
from crtopt._search.answers.design import Design, Evaluation
from crtopt._search.answers.given import Given, Narrowed, is_choice, read_given
from crtopt._study.study import Study
from crtopt._units import amount


def evaluate(
    study: Study | str | os.PathLike[str] | Mapping[str, Any],
    moduli: Numerics | SensorData | Design,
    tau: Numerics | None = None,
    *,
    effort: Numerics | None = None,
    parts: Sequence[Mapping[str, str]] | None = None,
    shared: Mapping[str, str] | None = None,
    objectives: Iterable[OwnObjective] = (),
) -> Evaluation:
    """One design's `values`, whether it is `feasible`, and the limits that it has `broken`.

    Where the study leaves a τ, an effort or a part to choose, and the call does not give it, the
    design gets the best choice. The answer's `design` shows which. A sensor keeps its efforts, and
    its own errors unless the study states larger ones.

    Args:
        study: A `Study`, the path of a study file, or its keys as a dict.
        moduli: One for each channel, or a `Sensor`, or a design of a `Result`. Counts or
            frequencies do too, if they are among the study's choices and are not its moduli.
        tau: Each channel's largest error, with its drift, in place of the study's.
        effort: Each channel's effort.
        parts: For each channel, the name of the part in each slot.
        shared: The name of the part of each shared error.
        objectives: As for `optimize`.

    Example:
        >>> scored = crtopt.evaluate("encoder.toml", (40, 44))
        >>> scored.feasible, round(float(scored.values["safety_factor"]), 3)
        (True, 3.067)
    """
    loaded = read_study(study, objectives)
    given = read_given(moduli, "moduli", are_moduli=True)
    size = len(given)
    if effort is not None:
        efforts = (positive(own, "effort") for own in per_channel(effort, size, "effort"))
        given = [own._replace(effort=other) for own, other in zip(given, efforts, strict=True)]
    if parts is not None:
        if len(parts) != size or not all(isinstance(own, Mapping) for own in parts):
            raise InputError(
                f"parts: needs a dict for each of the {size} channels, got {parts!r:.60}. "
                'Write them like {"gear": "16T"}.'
            )
        given = [own._replace(parts=other) for own, other in zip(given, parts, strict=True)]
    if not isinstance(moduli, SensorData | Design):
        given = _as_meant(loaded, given)
    if tau is not None:
        channels = Narrowed(loaded, given, "moduli").study.channels
        sizes = zip(per_channel(tau, size, "tau"), channels, strict=True)
        taus = [amount(own, "tau").of(channel.moduli.top) for own, channel in sizes]
        given = [own._replace(tau=other) for own, other in zip(given, taus, strict=True)]
    if shared is not None:
        given = [own._replace(shared=shared) for own in given]
    return judge(Narrowed(loaded, given, "moduli"), lambda: False)[0].evaluation


def _as_meant(study: Study, given: list[Given]) -> list[Given]:
    def are_choices(channels: list[Given]) -> bool:
        return all(any(is_choice(build, own) for build in study.builds) for own in channels)

    settings = [own._replace(is_modulus=False) for own in given]
    return settings if not are_choices(given) and are_choices(settings) else given
