"""The record: all that a study's earlier nights have left for this one. A decision turns one record into the next."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.feed import Feed
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.booked_days import NO_DAYS, BookedDays
from cdar_dagster.trading.capital import rescaling
from cdar_dagster.trading.mix import Mix
from cdar_dagster.trading.standing import Origin
from cdar_dagster.trading.weights import Weights, scaled, with_new_names


@dataclass(frozen=True, kw_only=True)
class Entry:
    """Weights that were logged on a night. They earn from the first period after `read_to`."""

    published_at: dt.datetime
    read_to: dt.date
    weights: Weights

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        return replace(self, weights=with_new_names(self.weights, new_names))


@dataclass(frozen=True, kw_only=True)
class Target(Entry):
    """What to hold: the mix, at a size."""

    study: str
    size: float
    as_of: dt.date
    """The last period that the mix was fitted to."""
    expected_reward: float | None
    lot_sizes: Weights
    """The weight of one contract, in the markets that are traded in lots."""
    capital: float | None = None
    """The money that the weights are shares of."""

    @property
    def held(self) -> dict[str, float]:
        """The weights that are not 0."""
        return {market: weight for market, weight in self.weights.items() if weight}

    def is_like(self, other: Self) -> bool:
        """Whether logging this after the other would say nothing new."""
        return all(
            getattr(self, name) == getattr(other, name) for name in ("study", "as_of", "size", "held", "capital")
        )

    def on(self, capital: float | None, policy: Policy) -> Self:
        """The same positions, as shares of another capital."""
        if capital == self.capital:
            return self
        factor = rescaling(self.capital, capital) if policy.has_own_capital else 1.0
        return replace(
            self,
            capital=capital,
            size=factor * self.size,
            weights=scaled(self.weights, factor),
            expected_reward=self.expected_reward and factor * self.expected_reward,
            lot_sizes=scaled(self.lot_sizes, factor),
        )

    def cut_to(self, size: float) -> Self:
        """At a smaller size, with no solver: lots are rounded towards 0."""
        share = size / self.size

        def cut(market: str, weight: float) -> float:
            lot = self.lot_sizes.get(market)
            return math.trunc(share * round(weight / lot)) * lot if lot else share * weight + 0.0

        return replace(
            self,
            size=size,
            weights={market: cut(market, weight) for market, weight in self.weights.items()},
            expected_reward=self.expected_reward and share * self.expected_reward,
        )

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        lot_sizes = {new_names.get(market, market): lot for market, lot in self.lot_sizes.items()}
        return replace(super().renamed(new_names), lot_sizes=lot_sizes)


@dataclass(frozen=True, eq=False)
class Reference:
    """The last run whose data was trusted, which the guards compare with."""

    run: Run
    feed: Feed
    """That of its source."""
    fitted_markets: tuple[str, ...]

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(run, run.inputs.curves.feed, run.inputs.curves.markets)

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        markets = tuple(new_names.get(market, market) for market in self.fitted_markets)
        return replace(self, feed=self.feed.renamed(new_names), fitted_markets=markets)


@dataclass(frozen=True)
class LastPeriod:
    """The source's last date, and when a night first saw it there."""

    date: dt.date
    seen_at: dt.datetime


@dataclass(frozen=True, eq=False)
class Record:
    """Entries are in order of time. A study's first night has an empty record."""

    policy: Policy | None = None
    """The last that was accepted, or that needed no acceptance."""
    origin: Origin | None = None
    """Where the book is counted from under that policy, and when the account has been lost."""
    booked: BookedDays = NO_DAYS
    reference: Reference | None = None
    mix: Mix | None = None
    targets: tuple[Target, ...] = ()
    stated: tuple[Entry, ...] = ()
    """Each value of `current_weights`."""
    last_period: LastPeriod | None = None

    @property
    def target(self) -> Target | None:
        """The one that stands."""
        return self.targets[-1] if self.targets else None

    def binds(self, read_to: dt.date) -> bool:
        """Whether money has followed a target for a period by that date. From then on, the policy is guarded."""
        if self.policy is None or self.target is None:
            return False
        was_held = max(read_to, self.target.read_to) > self.targets[0].read_to
        return was_held and (self.policy.is_live or self.target.size < 1)

    def renamed(self, new_names: Mapping[str, str]) -> Self:
        """Under today's market names."""
        if not new_names:
            return self
        return replace(
            self,
            policy=self.policy and self.policy.renamed(new_names),
            booked=self.booked.renamed(new_names),
            reference=self.reference and self.reference.renamed(new_names),
            mix=self.mix and self.mix.renamed(new_names),
            targets=tuple(target.renamed(new_names) for target in self.targets),
            stated=tuple(entry.renamed(new_names) for entry in self.stated),
        )
