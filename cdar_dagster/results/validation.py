"""The tables of the out-of-sample tests: walk-forward and bootstrap."""

import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from cdar_dagster.results.base import Result, Row, Table
from cdar_dagster.results.frontiers import AlphaRow, Status

ALL_LIMITS = "All limits"
"""The name of the coverage row that is of all limits together."""


class Strategy(StrEnum):
    """The rule by which a walk-forward test chooses its weights."""

    BEST_RATIO = "best_ratio"
    MANDATE = "mandate"
    CALIBRATED = "calibrated"
    ACCOUNT = "account"
    """The allocation's own rule, at the account's refits, with its band and its brake."""


@dataclass(frozen=True, kw_only=True)
class StrategyRow(Row):
    """A row that belongs to one walk-forward strategy. Only a best ratio has an α."""

    strategy: Strategy
    alpha: float | None


@dataclass(frozen=True, kw_only=True)
class WindowFit(StrategyRow):
    table = "walk_forward_windows"
    sort_by = ("test_start", "strategy", "alpha")

    train_start: dt.date
    train_end: dt.date
    test_start: dt.date
    test_end: dt.date
    status: Status
    promised_years: float
    promised_reward: float
    promised_risk: float
    leverage: float
    gap: float | None = None


@dataclass(frozen=True, kw_only=True)
class WindowWeight(StrategyRow):
    table = "walk_forward_weights"
    sort_by = ("test_start", "strategy", "alpha", "market")

    test_start: dt.date
    market: str
    weight: float


@dataclass(frozen=True, kw_only=True, eq=False)
class WalkForwardFits(Result):
    fits: Table[WindowFit] = Table(WindowFit)
    weights: Table[WindowWeight] = Table(WindowWeight)


@dataclass(frozen=True, kw_only=True)
class Outcome(StrategyRow):
    table = "walk_forward"
    sort_by = ("strategy", "alpha")

    measure_alpha: float | None
    windows: int
    fallback_windows: int
    promised_years: float
    promised_reward: float
    promised_risk: float
    delivered_years: float
    delivered_reward: float
    delivered_risk: float
    turnover: float
    net_reward: float
    net_risk: float
    equal_weight_reward: float
    equal_weight_risk: float
    equal_weight_net_reward: float
    equal_weight_net_risk: float
    measure: str | None


@dataclass(frozen=True, kw_only=True)
class OutOfSamplePoint(StrategyRow):
    table = "walk_forward_curve"
    sort_by = ("strategy", "alpha", "date")

    date: dt.date
    period_return: float
    cumulative_return: float
    net_cumulative_return: float
    equal_weight_cumulative_return: float


@dataclass(frozen=True, kw_only=True)
class LimitOutcome(Row):
    table = "walk_forward_limits"

    name: str
    alpha: float | None
    allowed: float
    promised_risk: float
    delivered_risk: float
    is_breached: bool


@dataclass(frozen=True, kw_only=True)
class Coverage(Row):
    table = "walk_forward_coverage"
    sort_by = ("strategy",)

    strategy: Strategy
    name: str
    alpha: float | None
    allowed: float | None
    horizon_years: float
    spans: int
    independent_spans: int
    held: int
    held_share: float
    confidence: float | None
    reward: float


@dataclass(frozen=True, kw_only=True)
class BrakeOutcome(Row):
    table = "walk_forward_brake"
    sort_by = ("is_braked",)

    is_braked: bool
    net_reward: float
    max_drawdown: float
    passed_shutdown: bool
    mean_size: float
    least_size: float
    turnover: float


@dataclass(frozen=True, kw_only=True, eq=False)
class WalkForwardTest(Result):
    outcomes: Table[Outcome] = Table(Outcome)
    curves: Table[OutOfSamplePoint] = Table(OutOfSamplePoint)
    limits: Table[LimitOutcome] = Table(LimitOutcome)
    coverage: Table[Coverage] = Table(Coverage)
    brake: Table[BrakeOutcome] = Table(BrakeOutcome)

    def joint_coverage(self, strategy: Strategy) -> Coverage | None:
        """How often all limits held together; None if that strategy was not tested so."""
        return self.coverage.where(lambda row: row.strategy is strategy and row.name == ALL_LIMITS).first()


@dataclass(frozen=True, kw_only=True)
class Breach(Row):
    table = "bootstrap_breaches"

    name: str
    alpha: float | None
    allowed: float
    horizon_years: float
    probability: float


@dataclass(frozen=True, kw_only=True)
class BootstrapPath(Row):
    table = "bootstrap_paths"
    sort_by = ("path",)

    path: int
    horizon_years: float
    reward: float
    max_drawdown: float
    cdar: float
    longest_underwater_days: float


@dataclass(frozen=True, kw_only=True, eq=False)
class BootstrapRisk(Result):
    breaches: Table[Breach] = Table(Breach)
    paths: Table[BootstrapPath] = Table(BootstrapPath)


@dataclass(frozen=True, kw_only=True)
class ResampleWeight(Row):
    table = "bootstrap_weights"
    sort_by = ("resample", "alpha", "market")

    alpha: float
    resample: int
    status: Status
    market: str
    weight: float


@dataclass(frozen=True, kw_only=True, eq=False)
class BootstrapFits(Result):
    weights: Table[ResampleWeight] = Table(ResampleWeight)


@dataclass(frozen=True, kw_only=True)
class Stability(AlphaRow):
    table = "weight_stability"

    resamples: int
    weight_sd: float
    mix_shift: float
    mix_shift_error: float
    versus_maxdd: float | None
    versus_maxdd_error: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class WeightStability(Result):
    by_alpha: Table[Stability] = Table(Stability)
