"""A study's [search] table."""

from crtopt._errors import InputError
from crtopt._model.search_settings import Settings
from crtopt._rational import Number, exact, positive, ratio, whole
from crtopt._study.keys import Fields

SAMPLERS = ("tpe", "random", "nsga2", "cmaes")
ORDERS = ("mixed", "bound", "sampler")
_SEARCH_KEYS = ("seconds", "trials", "seed", "workers", "engine", "sampler", "order", "keep", "gap")


def read_settings(table: object, place: str) -> Settings:
    fields = Fields(table, place, _SEARCH_KEYS)

    def count(key: str, most: int = 2**63) -> int | None:
        return whole(fields.get(key), fields.at(key), 1, most) if key in fields else None

    return Settings(
        seconds=float(
            min(positive(fields.get("seconds", Settings.seconds), fields.at("seconds")), 10**9)
        ),
        trials=count("trials"),
        seed=whole(fields.get("seed", 0), fields.at("seed"), 0),
        workers=count("workers", 1024),
        engine=fields.text("engine", "auto"),
        sampler=fields.choice("sampler", SAMPLERS),
        order=fields.choice("order", ORDERS),
        keep=count("keep", 1000) or Settings.keep,
        proves_list="keep" in fields,
        gap=read_gap(fields.get("gap", 0), fields.at("gap")),
    )


def read_gap(given: object, place: str) -> Number:
    is_percent = isinstance(given, str) and given.strip().endswith("%")
    gap = ratio(exact(str(given).strip()[:-1], place), 100) if is_percent else exact(given, place)
    if not 0 <= gap < 1:
        raise InputError(
            f'{place}: must be a share from 0 to below 1, got {given}. Write 0.01 or "1%".'
        )
    return gap
