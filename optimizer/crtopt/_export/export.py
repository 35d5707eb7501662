"""A decoder as one source file, in C or Java."""

import functools
import math
import textwrap
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import jinja2

from crtopt._analysis.sensors import needed_tau
from crtopt._decoding.bounded.decoder import decoder_for
from crtopt._decoding.nearest.decoder import nearest_decoder_for
from crtopt._errors import InputError
from crtopt._export import header
from crtopt._export.integer_tables import IntegerTables, integer_tables
from crtopt._export.languages import Target, literal, template_words
from crtopt._export.nearest_tables import NearestTables, nearest_tables
from crtopt._export.replacing import NO_CHECKSUM, checksum, write_export
from crtopt._export.tables import DeviceTables, device_tables
from crtopt._maths.tube import RADIUS_SQUARED
from crtopt._model.sensor import SensorData
from crtopt._rational import Number, Numeric, power_of_ten_below, tidy
from crtopt._units import Amount

_DRIFT_DIGITS = 4  # of the drift in a τ; a bound on drift is never known better
_FAR = 2**61  # beyond every value on a grid


class _Parts(NamedTuple):
    """What differs between the kinds of decoder."""

    template: str
    sensor: SensorData  # with the length that is searched
    tables: DeviceTables | IntegerTables | NearestTables
    promise: list[str]
    most_tried: int


def export(
    sensor: SensorData,
    target: Target,
    made_by: str,
    nearest: bool | None,
    min_confidence: Numeric | None,
) -> str:
    if sensor.wrong:
        raise InputError(
            "export: an exported decoder cannot leave a false channel out, so it cannot honour "
            f"wrong = {sensor.wrong}. Give --wrong 0 (wrong=0), or decode in Python."
        )
    by_sigma = sensor.has_only_sigma if nearest is None else nearest
    if min_confidence is not None and not by_sigma:
        raise InputError(
            "export: cannot honour --min-confidence, since the decoder that goes by τ has no "
            "confidence. Add --nearest (nearest=True), or leave it out."
        )
    parts = _nearest(sensor, target, min_confidence) if by_sigma else _bounded(sensor, target)
    sentences = [
        *parts.promise,
        *header.on_readings(parts.sensor, "UINT32_MAX" if target.integer else "NaN"),
        *header.on_cost(parts.most_tried, parts.tables.arrays, target.language == "c"),
    ]
    if target.is_linked:
        sentences.append(
            "Compile this file with your own, and copy the declarations below into them."
        )
    lines = header.header(parts.sensor, made_by, by_sigma, sentences)
    own = checksum(_rendered(parts, target, lines, NO_CHECKSUM).encode())
    lines[-1] = lines[-1].replace(NO_CHECKSUM, own)
    text = _rendered(parts, target, lines, own)
    if target.path:
        write_export(target.path, text)
    return text


def _bounded(sensor: SensorData, target: Target) -> _Parts:
    if target.integer and (shared := sensor.errors.bounded):
        raise InputError(
            f"export: --integer cannot honour shared.{shared[0].name}. Leave --integer out, or add "
            "that error to each channel's tau."
        )
    sensor = _with_decimal_tau(sensor)
    decoder = decoder_for(sensor)
    searched = replace(sensor, length=decoder.length)
    tables = integer_tables(searched) if target.integer else device_tables(searched)
    promise = header.bounded_promise(searched, decoder.safe_length, tables.error)
    template = "integer.jinja" if target.integer else "decoder.jinja"
    return _Parts(template, searched, tables, promise, tables.most_points)


def _with_decimal_tau(sensor: SensorData) -> SensorData:
    """With each drift inside its τ, and rounded up: no grid of 64 bits holds the exact ones."""
    if not any(sensor.drift):
        return sensor
    channels = (
        own.restated("drift", 0).restated("tau", Amount(stated + _rounded_up(drift)))
        for own, stated, drift in zip(
            sensor.channels, sensor.tau_before_drift or (), sensor.drift_errors, strict=False
        )
    )
    needed_tau(sensor)
    return replace(sensor, channels=tuple(channels))


def _rounded_up(size: Number) -> Number:
    step = Fraction(power_of_ten_below(Fraction(size or 1)), 10 ** (_DRIFT_DIGITS - 1))
    return tidy(math.ceil(size / step) * step)


def _nearest(sensor: SensorData, target: Target, min_confidence: Numeric | None) -> _Parts:
    if target.integer:
        raise InputError(
            "export: cannot honour --integer, since least squares needs floating point. Leave it "
            "out, or give a τ with -t and leave --nearest out."
        )
    decoder = nearest_decoder_for(sensor, min_confidence)
    searched = replace(sensor, length=decoder.length, wrap=True)
    tables = nearest_tables(searched, decoder.min_confidence)
    promise = header.nearest_promise(searched, tables)
    return _Parts("nearest.jinja", searched, tables, promise, tables.most_steps)


def _rendered(parts: _Parts, target: Target, lines: list[str], own_checksum: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__)),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    arrays = [
        (kind, key, _listed(literal(target.language, kind, entry) for entry in entries))
        for kind, key, entries in parts.tables.arrays
    ]
    return environment.get_template(parts.template).render(
        template_words(target),
        c=target.language == "c",
        name=target.name,
        package=target.package,
        header=lines,
        checksum=own_checksum,
        sensor=parts.sensor,
        size=len(parts.sensor.channels),
        kept=len(parts.sensor.channels) - parts.sensor.lose,
        tables=parts.tables,
        arrays=arrays,
        whole=functools.partial(literal, target.language, "whole"),
        radius=RADIUS_SQUARED,
        far=_FAR,
    )


def _listed(items: Iterable[str]) -> str:
    indent = " " * 4
    return textwrap.fill(
        ", ".join(items), header.WIDTH, initial_indent=indent, subsequent_indent=indent
    )
