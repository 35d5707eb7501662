"""Random sensors with shared errors, and their ranges by a scan that is not crtopt's."""

import itertools
import math
from fractions import Fraction

import numpy as np

import crtopt
from crtopt._sensor_file.table import sensor_from_table


def sensor_of(table):
    return crtopt.Sensor(**vars(sensor_from_table(table, "test")))


def random_bounded(draw, sizes=(2, 3, 3, 4), **settings):
    """The keys of a sensor file."""
    size, names = draw.choice(sizes), "abc"[: draw.randint(1, 3)]
    shared = {name: {"tau": draw.choice((0.1, 0.3, 1, "1%", "2.5%"))} for name in names}
    channels = [
        {
            "modulus": modulus,
            "tau": draw.choice((0, 0.05, 0.1, 0.25)),
            "gain": {name: draw.choice((1, 1, 1, 1.1, 0, -0.5)) for name in names},
        }
        for modulus in draw.sample(range(8, 31), size)
    ]
    return {"wrap": True, "shared": shared, "channel": channels, **settings}


def columns_of(table):
    def size(stated, modulus):
        is_share = isinstance(stated, str)
        return Fraction(stated[:-1]) * modulus / 100 if is_share else Fraction(str(stated))

    return [
        [
            Fraction(str(own.get("gain", {}).get(name, 1))) * size(error["tau"], own["modulus"])
            for own in table["channel"]
        ]
        for name, error in table["shared"].items()
    ]


def lowest(costs, rows, limits):
    """The least costs·x with rows·x ≤ limits, by trying every vertex. None if there is no x."""
    rows, limits = np.array(rows, float), np.array(limits, float)
    picks = np.array(list(itertools.combinations(range(len(rows)), len(costs))))
    picks = picks[np.abs(np.linalg.det(rows[picks])) > 1e-12]
    points = np.linalg.solve(rows[picks], limits[picks][..., None])[..., 0]
    points = points[(points @ rows.T <= limits + 1e-9).all(axis=1)]
    return (points @ costs).min() if len(points) else None


def near_multiples(moduli, widths, most):
    """Every c ≠ 0 whose entries lie within their widths of one s from 0 to `most`."""
    first, *others = moduli
    for multiple in range(-math.ceil(widths[0] / first) * first, int(most + widths[0]) + 1, first):
        choices = [
            range(
                math.ceil((multiple - widths[0] - w) / m) * m, int(multiple + widths[0] + w) + 1, m
            )
            for m, w in zip(others, widths[1:], strict=True)
        ]
        for rest in itertools.product(*choices):
            point = np.array([multiple, *rest])
            if point.any() and (point - widths).max() <= (point + widths).min():
                yield point


def scanned_range(moduli, tau, columns, factor=1.0):
    tau, shared = factor * np.array(tau, float), factor * np.array(columns, float).T
    widths = 2 * (tau + np.abs(shared).sum(axis=1)) + 1e-9
    edges, unit = np.c_[np.ones(len(tau)), -shared], np.eye(shared.shape[1] + 1)
    rows = [*edges, *-edges, *unit[1:], *-unit[1:], -unit[0]]
    best = math.lcm(*moduli)
    for point in near_multiples(moduli, widths, best):
        if point[0] - widths[0] > best:
            break
        limits = [*(point + 2 * tau), *(2 * tau - point), *[2] * (2 * shared.shape[1]), 0]
        if (distance := lowest(unit[0], rows, limits)) is not None:
            best = min(best, distance)
    return best


def corner_readings(sensor, draw, values):
    """With every error at one end of its bound."""
    columns = [column.sizes for column in sensor.errors.bounded]
    rows = []
    for value in values:
        ends = [draw.choice((-1, 1)) for _ in columns]
        shared = [
            sum(z * own[i] for z, own in zip(ends, columns, strict=True))
            for i in range(len(sensor.tau))
        ]
        parts = zip(sensor.moduli, sensor.tau, shared, strict=True)
        rows.append([(value + draw.choice((-1, 1)) * tau + own) % m for m, tau, own in parts])
    return rows


def safe_sensor(draw, **settings):
    while True:
        sensor = sensor_of(random_bounded(draw, (3, 4), **settings))
        if (safe := sensor.dynamic_range()) > max(sensor.moduli):
            return sensor.replace(length=int(safe) - 1)
