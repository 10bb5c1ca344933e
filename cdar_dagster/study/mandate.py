"""What the allocation must do."""

from typing import Literal, Self

from pydantic import (
    model_validator,
)

from cdar_dagster.study.base import Alpha, NonNegative, Positive, Settings


class Limit(Settings):
    """The highest CDaR allowed at one α."""

    alpha: Alpha
    limit: NonNegative


class Mandate(Settings):
    """What the allocation must do."""

    limits: tuple[Limit, ...] = ()
    objective: Literal["max_reward", "min_risk", "max_ratio", "max_utility"] | None = None
    """By default `max_reward` if there are limits, and `max_ratio` if not."""
    alpha: Alpha = 0.95
    """The α of the objective's risk, and of the CDaR and DaR that are reported."""
    min_reward: float | None = None
    """For `min_risk`."""
    risk_aversion: NonNegative | None = None
    """For `max_utility`: the λ of reward − λ × risk."""
    warning_drawdown: Positive = 0.15
    shutdown_drawdown: Positive = 0.20
    max_underwater_days: Positive = 365

    @property
    def goal(self) -> str:
        return self.objective or ("max_reward" if self.limits else "max_ratio")

    @property
    def main_alpha(self) -> float:
        """The α that describes the mandate's risk best: its objective's, or else its first limit's."""
        return self.limits[0].alpha if self.limits and self.goal == "max_reward" else self.alpha

    @property
    def caps(self) -> dict[float, float]:
        return {entry.alpha: entry.limit for entry in self.limits}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(self.caps) < len(self.limits):
            raise ValueError("two limits have the same alpha; keep one")
        if self.min_reward is not None and self.goal != "min_risk":
            raise ValueError("`min_reward` needs `objective: min_risk`")
        if (self.risk_aversion is not None) != (self.goal == "max_utility"):
            raise ValueError("`risk_aversion` and `objective: max_utility` go together; give both")
        return self
