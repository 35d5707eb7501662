"""What a search refuses before it starts: unknown objectives, and prices that no part has."""

from crtopt._errors import FaultList, InputError
from crtopt._study.study import Study
from crtopt._suggestions import unknown_name


def check_names(study: Study) -> None:
    named = [("maximize" if goal.maximize else "minimize", goal.name) for goal in study.goals]
    named += [("limits", limit.name) for limit in study.limits]
    for place, name in named + [("objective", name) for name in study.parameters]:
        if name not in study._objectives:
            error = unknown_name(place, "objective", name, study._objectives)
            raise InputError(f"{error} If a plugin provides it, install that or pass --plugin.")
        if place != "objective" and study._objectives[name].needs_price:
            _check_prices(study, name)


def _check_prices(study: Study, name: str) -> None:
    for own in study._catalogues:
        if own.likely_price:
            raise FaultList(
                f"{name}: needs prices, but no part of {own.file} has one. The likely column is "
                f"{own.likely_price!r}.\n{own.advice}"
            )
    has_price = any(
        build.price is not None or any(error.price for error in build.shared)
        for build in study.builds
    )
    if not has_price and any(build.parts for build in study.builds):
        advice = "".join(f"\n{own.advice}" for own in study._catalogues)
        raise FaultList(f"{name}: needs prices, but no part has one. Add a column price.{advice}")
