"""The pictures that objectives draw of a design, such as a radar's blind map."""

from dataclasses import replace
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crtopt._model.question import objective_names
from crtopt._output.canvas import literal, panels
from crtopt._plugins.blame import blamed
from crtopt._plugins.candidate import candidate
from crtopt._plugins.objective import Objective
from crtopt._plugins.selection import named_engine
from crtopt._rational import show_all
from crtopt._search.answers.design import Design
from crtopt._search.answers.findings import Findings
from crtopt._search.answers.given import Narrowed, read_given


class Picture(NamedTuple):
    """One design, as one objective sees it."""

    result: Findings
    objective: str
    design: Design
    whose: str

    def draw(self, axes: Axes) -> str | None:
        """Gives the objective's caption."""
        study = replace(self.result.study, unit=literal(self.result.study.unit))
        study = Narrowed(study, read_given(self.design, "design"), "design", must_fit=False).study
        kind = study._objectives[self.objective]
        with blamed("objective", self.objective):
            built = kind(study, named_engine("lattice"), **study.parameters.get(self.objective, {}))
            caption = built.plot_design(
                axes, candidate(study.channels, self.design.moduli, self.design.tau)
            )
        heading = f"{self.whose}: {literal(show_all(self.design.settings))}"
        axes.set_title(f"{heading}\n{axes.get_title()}".strip(), fontsize="medium")
        return caption


def pictures(result: Findings) -> list[Picture]:
    """For each goal or limit that draws: the design in use, if there is one, and then ours."""
    if not result.designs:
        return []
    best = "First of the front" if len(result.study.goals) > 1 else "Best found"
    shown = {"In use": result.against.design} if result.against else {}
    shown[best] = result.designs[0]
    kinds = result.study._objectives  # the report of a run is also written without its plugins
    return [
        Picture(result, name, design, whose)
        for name in dict.fromkeys(objective_names(result.study.goals, result.study.limits))
        if name in kinds and kinds[name].plot_design is not Objective.plot_design
        for whose, design in shown.items()
    ]


def pictures_figure(shown: list[Picture]) -> tuple[Figure, list[str]]:
    """The figure, and its captions."""
    figure, all_axes = panels(len(shown), 2, 5.2, 4.2)
    captions = [picture.draw(axes) for picture, axes in zip(shown, all_axes, strict=True)]
    return figure, list(dict.fromkeys(filter(None, captions)))
