"""Settings for the mandate: the allocation's objective and risk limits, and the drawdown levels that are watched."""

import datetime as dt
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.study.base import Alpha, NonNegative, Positive, Role, Settings
from cdar_dagster.study.risks import Kind, Share, measure_of

Objective = Literal["max_reward", "min_risk", "max_ratio", "max_utility", "max_growth", "risk_parity"]
_WITHOUT_RISK = ("max_reward", "max_growth")

USUAL_SHUTDOWN = 0.20
"""The shut-down level of a mandate with no limit on MaxDD."""
WARNING_SHARE = 0.75
"""The warning level, as a share of the shut-down level."""


def _check_confidence(value: float) -> float:
    if not 0.5 <= value < 1:
        raise ValueError(f"give the chance that the limits hold, from 0.5 to below 1, such as 0.9, not {value:g}")
    return value


class Limit(Settings):
    """The highest risk allowed under one measure."""

    measure: Kind = "cdar"
    """The measure of risk that is limited."""
    alpha: Alpha | None = None
    """For `cdar` and `edar`. With `cdar`, 1 is MaxDD and 0 is AvDD."""
    mix: tuple[Share, ...] = ()
    """For `mixed_cdar`: the CDaRs that are mixed."""
    limit: NonNegative
    """The highest risk allowed: 0.15 is 15%."""

    @property
    def risk(self) -> Measure:
        """The risk measure that is limited."""
        return measure_of(self.measure, self.alpha, self.mix)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        risk = self.risk  # raises if the settings name no measure
        if self.alpha is not None and not hasattr(risk, "alpha"):
            raise ValueError(f"`{self.measure}` takes no `alpha`; drop it")
        if refusal := risk.refusal_of(self.limit):
            raise ValueError(refusal)
        return self


def _default_shutdown(earlier_fields: dict[str, Any]) -> float:
    on_maxdd = [entry.limit for entry in earlier_fields.get("limits", ()) if entry.risk == MAXDD]
    return on_maxdd[0] if on_maxdd and on_maxdd[0] > 0 else USUAL_SHUTDOWN


def default_warning(shutdown: float) -> float:
    return round(WARNING_SHARE * shutdown, 12)


class Mandate(Settings):
    """The objective and the risk limits."""

    derived_defaults = ("shutdown_drawdown", "warning_drawdown")

    limits: tuple[Limit, ...] = ()
    """The limits on risk, which all hold together."""
    objective: Objective | None = None
    """By default `max_reward` if there are limits, and `max_ratio` if not. `min_risk` may have a `min_reward`,
    `max_utility` needs `risk_aversion`, and `risk_parity` may have `shares`."""
    measure: Kind = "cdar"
    """The objective's risk."""
    mix: tuple[Share, ...] = ()
    """For `mixed_cdar`: the CDaRs that are mixed."""
    shares: dict[str, Positive] | None = None
    """For `risk_parity`: each market's part of the risk. By default they are equal.

    The weights minimise the risk with Σ share·ln x ≥ 0, and are then scaled to the largest size that the budget, the
    bounds and the limits allow. If the constraints rule that mix out at every size, the nearest is taken, with a
    warning. A market that never moves, as in a window before it starts, gets its least weight and no share.

    Drawdown measures are not smooth, so a risk can sometimes be split in more than one way, and the contributions shown
    may differ from the shares.
    """
    alpha: Alpha = 0.95
    """The α of the objective's risk, and of the CDaR and DaR that are reported."""
    min_reward: float | None = None
    """For `min_risk`: the minimum annual return."""
    risk_aversion: NonNegative | None = None
    """For `max_utility`: the λ of reward − λ × risk."""
    confidence: Annotated[float, AfterValidator(_check_confidence)] | None = None
    """The chance that all limits hold together out of sample. Without it, they hold only on the history.

    `max_turnover` and `max_trade` limit the move from the current weights to the calibrated ones. If the confidence
    then needs a further cut, the cut overrides them, and the run says so.

    The resamples are fitted without any integer constraints. Their mean is then scaled to several sizes, and each is
    replaced by the closest portfolio that meets those constraints. Of the portfolios that reach the confidence, the one
    that earns most is taken. `scale` is the share of the mean that it holds.
    """
    horizon_years: Annotated[float, Field(gt=0, le=100)] = 1
    """For how long the limits must hold, starting at a high-water mark."""
    shutdown_drawdown: Annotated[Positive, Role.POLICY] = Field(default_factory=_default_shutdown)
    """The account is lost if its drawdown exceeds this. By default the limit on MaxDD or, with none, 0.2."""
    warning_drawdown: Annotated[Positive, Role.POLICY] = Field(
        default_factory=lambda earlier_fields: default_warning(earlier_fields.get("shutdown_drawdown", USUAL_SHUTDOWN))
    )
    """A check warns when the book's drawdown exceeds this. By default three quarters of the shut-down level."""
    max_underwater_days: Annotated[Positive, Role.POLICY] = 365
    """A check warns when the book has been under water for longer."""
    brake: Annotated[Annotated[float, Field(ge=0, lt=1)] | None, Role.POLICY] = None
    """Start to cut the target at this share of `shutdown_drawdown`. The size falls linearly to 0 at that level.

    `walk_forward_brake` shows the rule without the brake and with it, after costs. There, each period is sized by the
    drawdown at the end of the one before.
    """
    fresh_start: Annotated[dt.date | None, Role.OPERATION] = None
    """Count the book, and so its drawdown, from the first period after this date. It takes effect once the data has
    reached that date and, with an account or a brake, once it is accepted."""

    @property
    def goal(self) -> Objective:
        """The objective in force: `objective`, or its default."""
        if self.objective:
            return self.objective
        return "max_reward" if self.limits else "max_ratio"

    @property
    def risk(self) -> Measure:
        """The risk measure of the objective."""
        return measure_of(self.measure, self.alpha, self.mix)

    @property
    def main_measure(self) -> Measure:
        """The risk measure that describes the mandate best: the objective's or, if it has none, the first limit's."""
        if self.limits and self.goal in _WITHOUT_RISK:
            return self.limits[0].risk
        return self.risk

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The distinct risk measures of the limits and the objective."""
        return tuple(dict.fromkeys([*self.caps, self.risk]))

    @property
    def caps(self) -> dict[Measure, float]:
        """The limit on each limited risk measure, as a fraction of capital."""
        return {entry.risk: entry.limit for entry in self.limits}

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if len(self.caps) < len(self.limits):
            raise ValueError("two limits have the same alpha and measure; keep one")
        if self.risk.cdar_alpha is None and self.goal in _WITHOUT_RISK:
            raise ValueError(f"`{self.goal}` takes no `measure`; give another `objective`, or put it on a limit")
        if self.shares is not None and self.goal != "risk_parity":
            raise ValueError("`shares` needs `objective: risk_parity`")
        if self.min_reward is not None and self.goal != "min_risk":
            raise ValueError("`min_reward` needs `objective: min_risk`")
        if self.confidence and not self.limits:
            raise ValueError("--confidence (`confidence`) needs a limit to hold; give --max-drawdown (`limits`)")
        if self.confidence and self.min_reward is not None:
            raise ValueError(
                "`confidence` may scale the weights down until they earn less than `min_reward`; drop one of the two"
            )
        if (self.risk_aversion is not None) != (self.goal == "max_utility"):
            raise ValueError("`risk_aversion` and `objective: max_utility` go together; give both")
        return self
