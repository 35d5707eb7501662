"""A run as one HTML page that needs no network."""

import base64
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from importlib import resources
from typing import Any

import jinja2
from matplotlib.figure import Figure

from crtopt._analysis.explain import RangeReport
from crtopt._analysis.region import sensor_region
from crtopt._analysis.sensors import needed_tau
from crtopt._errors import OutOfReachError
from crtopt._files.toml_text import toml_text
from crtopt._model.sensor import SensorData
from crtopt._output import ranges, result_limits, results
from crtopt._output.bill import bill, shared_parts
from crtopt._output.canvas import render
from crtopt._output.design_plots import region_figure
from crtopt._output.error_unit import ErrorUnit
from crtopt._output.limit_plots import drawn, range_figure
from crtopt._output.meanings import meanings
from crtopt._output.number_text import with_unit
from crtopt._output.objective_plots import pictures, pictures_figure
from crtopt._output.options import design_options
from crtopt._output.portrait import portrait_figure
from crtopt._output.question import question
from crtopt._output.search_plots import front_figure, limit_drawings
from crtopt._output.text import command_line
from crtopt._rational import Number, power_of_ten_below, spell
from crtopt._search.answers.describe import with_limits
from crtopt._search.answers.findings import Findings
from crtopt._version import VERSION

_STEPS_TO_TAU = 20
_REGION_SPANS = (2, 5, 12)  # times the design's τ; the first that shows an edge is drawn


def _embedded(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _region(sensor: SensorData, best: RangeReport, length: Number, unit: str) -> Figure:
    step, tau = best.step, needed_tau(sensor)
    if max(tau) > 2 * _STEPS_TO_TAU * step:
        step = max(step, power_of_ten_below(Fraction(max(tau), _STEPS_TO_TAU)))
    sensor = replace(sensor, length=length, circular=length == best.circle)
    for times in _REGION_SPANS:
        region = sensor_region(sensor, cap=[times * own + 3 * step for own in tau], resolution=step)
        if region.boundary:
            break
    return region_figure(region, ErrorUnit(sensor.moduli), unit, list(sensor.names), tau)


def _about_best(result: Findings) -> dict[str, Any]:
    study = result.study
    best = results.explain_best(result)
    length = study.length or best.range
    channels = result.channels_of(result.designs[0])
    part = results.worst_part(result, best)
    drawings: dict[str, Callable[[], Figure]] = {
        "staircase": lambda: range_figure(part, best.range),
        "region": lambda: _region(part, best, length, study.unit),
    }
    longest = results.longest_length(result)
    reach = best if longest is None else replace(best, range=longest, witness=None)
    portrait, caption = portrait_figure(reach, channels, study.length, study.unit, study.start)
    figures: dict[str, Any] = {"portrait": _embedded(portrait), "portrait_caption": caption}
    for key, own in zip(("stack", "ghosts"), limit_drawings(result), strict=True):
        figures[key] = own and _embedded(drawn(own))
    if shown := pictures(result):
        figure, figures["captions"] = pictures_figure(shown)
        figures["pictures"] = _embedded(figure)
    for key, draw in drawings.items() if best.range and study.has_tau else ():
        try:
            figures[key] = _embedded(draw())
        except OutOfReachError:
            continue  # the page says that the figure is missing
    model = ["--wrap"] if study.wrap else []
    if best.circle:
        model = ["--circular", "-D", spell(best.circle)]
    model += ["--lose", str(result.lose)] if result.lose else []
    # No option states a shared error.
    options = ["--from", "run"] if channels[0].shared else [*design_options(channels), *model]
    return figures | {
        "meanings": meanings(study, results.shown_values(result, result.designs[0])),
        "limiting": result_limits.limiting(result),
        "stack_table": result_limits.stack_table(result),
        "has_sigma": any(channel.sigma for channel in channels),
        "bill": bill(result.designs[0], channels),
        "designs": results.designs(result),
        "notes": [
            result_limits.spent_rates(result),
            results.tolerance(result),
            results.confirmation(result),
            shared_parts(result.designs[0], channels),
            results.periods(result),
            results.runners_up(result),
            *results.assumptions(result),
        ],
        "loss": ranges.worst_loss(best),
        "safe": " ".join(results.safe_values(result, best)),
        "equal": ranges.equal_noise(best, channels),
        "headroom": ranges.headroom(best, channels),
        "brittle": None if results.states_slack(result) else ranges.brittleness(best, channels),
        "length": with_unit(length, study.unit),
        "check": command_line(["crtopt", "range", *options]),
        "front": _embedded(front_figure(result)) if len(study.goals) > 1 else None,
    }


def report_page(result: Findings) -> str:
    result = with_limits(result)  # an older run has not stored them
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(source).render(
        result=result,
        study=result.study,
        question=question(result.study),
        verdict=results.verdict(result),
        side_by_side=results.side_by_side(result),
        against=result.against and ",".join(map(spell, result.against.design.settings)),
        answer=results.answer(result),
        proof=results.proof(result),
        misses=results.misses(result),
        best=_about_best(result) if result.designs else None,
        study_text=toml_text(result.study._content),
        version=VERSION,
    )
