"""A run as one HTML page that needs no network."""

import base64
from collections.abc import Callable
from fractions import Fraction
from importlib import resources
from typing import Any

import jinja2
import tomli_w
from matplotlib.figure import Figure

import crtopt
from crtopt._analysis.explain import RangeReport
from crtopt._analysis.region import tolerable_region
from crtopt._analysis.tradeoff import tradeoff
from crtopt._errors import OutOfReachError
from crtopt._output import ranges, results
from crtopt._output.canvas import render
from crtopt._output.design_plots import region_figure, staircase_figure
from crtopt._output.search_plots import front_figure, progress_figure
from crtopt._rational import Number, power_of_ten_below, spell, tidy
from crtopt._search.result import Result


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _staircase(best: RangeReport, unit: str) -> Figure:
    if not any(best.tau):
        top = min(200 * best.step, Fraction(min(best.moduli), 2))
        return staircase_figure(
            tradeoff(best.moduli, wrap=best.wrap, max_tau=top), unit, (0, best.range)
        )
    stairs = tradeoff(best.moduli, best.tau, wrap=best.wrap, resolution=Fraction(1, 40), max_tau=3)
    return staircase_figure(stairs, unit, (1, best.range))


def _region(best: RangeReport, length: Number, unit: str, names: list[str]) -> Figure:
    step = best.step
    if max(best.tau) > 40 * step:
        step = max(step, power_of_ten_below(Fraction(max(best.tau), 20)))
    cap = [tidy(2 * tau + 3 * step) for tau in best.tau]
    region = tolerable_region(best.moduli, length, wrap=best.wrap, cap=cap, resolution=step)
    return region_figure(region, unit, names, best.tau)


def _about_best(result: Result) -> dict[str, Any]:
    study, best = result.study, results.explain_best(result)
    names, length = [channel.name for channel in study.channels], study.length or best.range
    drawings: dict[str, Callable[[], Figure]] = {
        "staircase": lambda: _staircase(best, study.unit),
        "region": lambda: _region(best, length, study.unit, names),
    }
    figures = {}
    for key, draw in drawings.items() if best.range else ():
        try:
            figures[key] = _embedded(draw())
        except OutOfReachError:
            continue  # the page says that the figure is missing
    moduli, tau = (",".join(map(spell, part)) for part in (best.moduli, best.tau))
    return figures | {
        "designs": results.designs(result),
        "confirmation": ranges.confirmation(result.engine, result.designs[0].confirmed_by),
        "assumption": results.assumption(result),
        "safe": ranges.safe_values(best, study.unit),
        "collision": ranges.first_collision(best),
        "equal": ranges.equal_noise(best),
        "headroom": ranges.headroom(best, names),
        "brittle": ranges.brittleness(best, names),
        "length": ranges.with_unit(length, study.unit),
        "check": f"crtopt range -m {moduli} -t {tau}{' --wrap' * study.wrap}",
        "progress": _embedded(progress_figure(result)),
        "front": _embedded(front_figure(result)) if len(study.goals) > 1 else None,
    }


def report_page(result: Result) -> str:
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        result=result,
        study=result.study,
        answer=results.answer(result),
        proof=results.proof(result),
        misses=results.misses(result),
        best=_about_best(result) if result.designs else None,
        study_text=tomli_w.dumps(result.study._content),
        version=crtopt.__version__,
    )
