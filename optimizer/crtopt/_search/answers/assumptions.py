"""What the figures of a result take for granted."""

from crtopt._rational import show
from crtopt._search.answers.design import Design
from crtopt._search.designs.criteria import Criteria

RESTS_ON_BLANK = "The best design rests on a blank cell"


def assumptions(criteria: Criteria, best: Design | None = None) -> tuple[str, ...]:
    study = criteria.study
    sentences = [
        f"{RESTS_ON_BLANK}: {part.name} has no {' and no '.join(part.blanks)}, which counts as 0."
        for channel in (study.channels if best else ())
        for part in (*(part for _, part in channel.parts), *(own.part for own in channel.shared))
        if part and part.blanks
    ]
    sentences += [own.summary for own in study._catalogues]
    sentences += [criteria.call(name, "assumes") for name in criteria.objectives]
    if lossy := [name for name, lost in losses(criteria).items() if lost]:
        rest = "the length and all" if study.length else "all"
        sentences += [f"Apart from {' and '.join(lossy)}, {rest} figures need every channel."]
    if not study.has_tau:
        sentences.append("The study gives no τ, so a range only means no ambiguity without noise.")
    for error in study.channels[0].shared if study.has_tau else ():
        if not (error.tau or error.drift):
            sentences.append(f"shared.{error.name} has no tau, so ranges leave it out.")
    if study.has_tau and any(c.errors.has_drift for c in study.channels) and not study.circular:
        sentences.append(
            "Every figure takes the drift at the study's length. Further out the drift is larger, "
            "so a range beyond that length is a reserve, and no promise."
        )
    if best and best._sensor and study.circular and not best._sensor.circular:
        sentences.append(
            f"The first design is safe over {show(best.values[criteria.range_name])}, which is "
            "not its whole circle. Its sensor decodes only that part, and its figures hold away "
            "from the ends of it. To demand a whole circle, give its length."
        )
    return tuple(dict.fromkeys(filter(None, sentences)))


def losses(criteria: Criteria) -> dict[str, int]:
    """How many lost channels each objective allows for."""
    return {name: criteria.call(name, "lost_channels") for name in criteria.objectives}
