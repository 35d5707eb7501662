"""A cheap guess at an opaque goal, which spares it the designs that are plainly worse.

Most objectives are smooth in the moduli and τ. So a parabola along each axis is fitted to the
better of the recent values. Where that fits badly, it is not used.
"""

import collections

import numpy as np

from crtopt._maths.arrays import Rows
from crtopt._rational import Value, rough

_RECENT = 400
_VALUES_PER_TERM = 5  # in the fit; the best so many of the recent values are taken
_LEAST_EXPLAINED = 0.7  # of their variance
_RIDGE = 1e-3  # keeps an axis that has hardly varied out of the fit
_REFIT = 0.05  # once so large a share of the values is new
_FARTHEST = 1e30  # places, as floats; their squares still fit one


class LocalFit:
    def __init__(self) -> None:
        self._recent = collections.deque[tuple[float, Rows]](maxlen=_RECENT)
        self._news = 0
        self._model: tuple[Rows, Rows, Rows] | None = None  # centre, spread and coefficients
        self.error = 0.0  # the root mean square of what the fit leaves

    def add(self, genes: Rows, score: Value) -> None:
        self._recent.append((min(max(rough(score), -_FARTHEST), _FARTHEST), _floats(genes)))
        self._news += 1

    @property
    def is_good(self) -> bool:
        return self._model is not None

    def scores(self, rows: Rows) -> Rows | None:
        """None while there is no good fit."""
        if self._news > _REFIT * len(self._recent):
            self._news, self._model = 0, self._fitted()
        if self._model is None or not len(rows):
            return None
        centre, spread, coefficients = self._model
        predicted: Rows = _terms((_floats(rows) - centre) / spread) @ coefficients
        return predicted

    def _fitted(self) -> tuple[Rows, Rows, Rows] | None:
        if not self._recent:
            return None
        places = np.array([genes for _, genes in self._recent])
        terms = 2 * int((np.ptp(places, axis=0) > 0).sum()) + 1
        if len(places) < 2 * terms:
            return None
        scores = np.array([score for score, _ in self._recent])
        best = np.argsort(scores, kind="stable")[-_VALUES_PER_TERM * terms :]
        places, scores = places[best], scores[best]
        centre, spread = places.mean(axis=0), np.maximum(places.std(axis=0), 0.5)
        table = _terms((places - centre) / spread)
        normal = table.T @ table + _RIDGE * np.eye(table.shape[1])
        coefficients = np.linalg.solve(normal, table.T @ (scores - scores.mean()))
        coefficients[-1] += scores.mean()
        self.error = float(np.sqrt(np.mean((table @ coefficients - scores) ** 2)))
        is_good = self.error**2 < (1 - _LEAST_EXPLAINED) * scores.var()
        return (centre, spread, coefficients) if is_good else None


def _floats(genes: Rows) -> Rows:
    return np.array(genes, dtype=float).clip(max=_FARTHEST)


def _terms(places: Rows) -> Rows:
    return np.hstack([places, places**2, np.ones((len(places), 1))])
