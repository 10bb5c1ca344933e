"""The strategies that a walk-forward test compares, and the one that stands for the allocation."""

from dataclasses import dataclass
from typing import TypeVar

import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.results.base import Table
from cdar_dagster.results.validation import Strategy, StrategyRow
from cdar_dagster.study import Mandate, Study
from cdar_dagster.validation.windows import reason_not_to_calibrate

StrategyRowT = TypeVar("StrategyRowT", bound=StrategyRow)


@dataclass(frozen=True)
class Contender:
    """One strategy in the test, with the mandate that it fits in each window."""

    strategy: Strategy
    alpha: float | None
    mandate: Mandate
    refit_months: int | None = None
    """In place of `walk_forward.refit_months`."""

    @property
    def is_calibrated(self) -> bool:
        is_followed = self.strategy is Strategy.ACCOUNT and self.mandate.confidence is not None
        return is_followed or self.strategy is Strategy.CALIBRATED

    def rows_of(self, table: Table[StrategyRowT]) -> Table[StrategyRowT]:
        is_own = pl.col("strategy").eq(self.strategy.value) & pl.col("alpha").eq_missing(self.alpha)
        return Table(table.kind, table.frame.filter(is_own))


def contenders(inputs: FitInputs) -> list[Contender]:
    """Each α's best ratio; the mandate, unless it is just one of those; the mandate sized for its confidence;
    and the account's rule.
    """
    mandate = inputs.mandate
    grid = inputs.study.grid
    found = [Contender(Strategy.BEST_RATIO, alpha, Mandate(alpha=alpha)) for alpha in grid]
    is_a_best_ratio = mandate.goal == "max_ratio" and not mandate.limits and mandate.risk.cdar_alpha in grid
    is_braked = inputs.study.is_live
    is_held_otherwise = inputs.bootstrap.fit_paths or is_braked or inputs.engine.region.is_mixed_integer
    if is_held_otherwise or not is_a_best_ratio:
        found.append(Contender(Strategy.MANDATE, None, mandate))
    if mandate.confidence and not reason_not_to_calibrate(inputs):
        found.append(Contender(Strategy.CALIBRATED, None, mandate))
    if inputs.study.account and (not mandate.confidence or not reason_not_to_calibrate(inputs)):
        found.append(Contender(Strategy.ACCOUNT, None, mandate, replayed_refit_months(inputs.study)))
    return found


def replayed_refit_months(study: Study) -> int:
    """How often the account's replay refits: as the account does, but at most monthly, as each refit is a whole fit."""
    return 3 if study.account and study.account.refit == "quarter" else 1


def followed_strategy(study: Study) -> Strategy:
    """The strategy that the target follows."""
    return Strategy.ACCOUNT if study.account else fitted_strategy(study)


def fitted_strategy(study: Study) -> Strategy:
    """The strategy that the allocation follows."""
    return Strategy.CALIBRATED if study.mandate.confidence else Strategy.MANDATE


def followed_rows(study: Study, table: Table[StrategyRowT]) -> Table[StrategyRowT]:
    """Of a walk-forward table, the rows that stand for the target. A plain best ratio has none of its own."""
    own = Contender(followed_strategy(study), None, study.mandate).rows_of(table)
    if own or study.mandate.confidence or study.account:
        return own
    return Contender(Strategy.BEST_RATIO, study.mandate.alpha, study.mandate).rows_of(table)
