"""Shares time between several ways to search, by what each has paid."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass
class _Account:
    spent: float = 0.0
    spent_at_gain: float | None = None
    turn: float = 0.0  # seconds spent, each divided by the weight that the part had then


class Shares:
    """The part that is furthest behind its weight goes next."""

    def __init__(self, patience: float) -> None:
        """It takes at least `patience` seconds without a gain to halve a part's pay."""
        self._patience = patience
        self._accounts: dict[str, _Account] = {}
        self._weights: Mapping[str, float] = {}

    def spent(self, part: str | None = None) -> float:
        return sum(own.spent for name, own in self._accounts.items() if part in (name, None))

    def has_paid(self, part: str) -> bool:
        return self._accounts.get(part, _Account()).spent_at_gain is not None

    def pay(self, part: str, untried: float = 1.0) -> float:
        """From 1 just after a gain down towards 0. Before any gain it starts from `untried`."""
        account = self._accounts.get(part, _Account())
        before = account.spent_at_gain or 0.0
        fading = 1 / (1 + (account.spent - before) / max(before, self._patience))
        return fading * (untried if account.spent_at_gain is None else 1)

    def next(self, weights: Mapping[str, float]) -> str:
        # A part that joins, or comes back, has no claim to the time that it missed.
        now = min((self._accounts[part].turn for part in self._weights), default=0.0)
        for part in (part for part in weights if part not in self._weights):
            self._accounts.setdefault(part, _Account()).turn = now
        # The seconds by which a part is ahead count by its new weight.
        for part in weights.keys() & self._weights.keys():
            account = self._accounts[part]
            account.turn = now + (account.turn - now) * self._weights[part] / weights[part]
        self._weights = weights
        return min(weights, key=lambda part: self._accounts[part].turn)

    def charge(self, part: str, seconds: float) -> None:
        """Negative seconds give back what was charged ahead for a trial."""
        account = self._accounts.setdefault(part, _Account())
        account.spent += seconds
        account.turn += seconds / self._weights.get(part, 1.0)

    def note_gain(self, part: str) -> None:
        self._accounts[part].spent_at_gain = self._accounts[part].spent
