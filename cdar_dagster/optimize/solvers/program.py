"""The solvers' interface: the program that they are given, their answer, and the units in which they work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cdar_dagster.optimize.history import History
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD, Measure

EQUAL = 1e-9
"""How closely two rewards, risks or ratios must agree, relatively, to count as equal."""
NOISE = 1e-7
"""Weights that are all below so many units are the noise of a solver's absolute tolerances."""
UNBOUNDED_MESSAGE = (
    "The objective is unbounded: it keeps improving as the weights grow. Add bounds, a gross limit or a risk limit."
)
OUT_OF_TIME = "The mixed-integer search ran out of time before it found a feasible portfolio. Raise `time_limit`."

RiskLimits = Mapping[Measure, float]
"""From a measure to the highest risk allowed."""


@dataclass(frozen=True)
class Program:
    """Maximise `reward_weight × reward − risk_weight × risk`, within limits and above a reward.

    The risk is `measure`'s, on its convex scale.
    """

    limits: RiskLimits = field(default_factory=dict)
    reward_weight: float = 1.0
    risk_weight: float = 0.0
    measure: Measure | None = None
    min_reward: float | None = None
    seeks_ratio: bool = False
    """Whether the caller will raise `risk_weight` to the answer's ratio and solve again, until that gains nothing.
    A solver may then do so itself, and answer with the best ratio."""

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The distinct measures of the limits and the objective, in a fixed order."""
        named = set(self.limits)
        if self.measure:
            named.add(self.measure)
        return tuple(sorted(named, key=lambda measure: (measure.cdar_alpha or 0, measure.name)))

    def with_linear_zero_limits(self, no_risk: float) -> Self:
        """With MaxDD in place of each measure whose limit is `no_risk` or less.

        Every measure is 0 just where there is no drawdown. MaxDD states that exactly, where tangents only close in.
        """
        zeros = {measure for measure, limit in self.limits.items() if limit <= no_risk}
        if not zeros:
            return self
        limits = {measure: limit for measure, limit in self.limits.items() if measure not in zeros} | {MAXDD: 0.0}
        return replace(self, limits=limits, measure=MAXDD if self.measure in zeros else self.measure)

    def cap(self, measure: Measure) -> float:
        """A measure's limit on its convex scale; infinite if it has none."""
        return measure.to_convex_scale(self.limits[measure]) if measure in self.limits else np.inf

    def price(self, measure: Measure) -> float:
        """A measure's weight in the objective."""
        return self.risk_weight if measure == self.measure else 0.0


@dataclass(frozen=True, eq=False)
class Answer:
    weights: Floats
    """The weight of every column of the history: see `History.lifted`."""
    objective: float = 0.0
    shortfall: float = 0.0
    """Where a mixed-integer search ran out of time, the answer's objective, and how far above it the best may lie."""


def relative_gap(shortfall: float, objective: float) -> float:
    """By what share of the objective that was reached the best may be better. It is infinite if that objective is 0."""
    if shortfall <= 0:
        return 0.0
    return shortfall / abs(objective) if abs(objective) > EQUAL * shortfall else math.inf


@dataclass(frozen=True)
class Units:
    """Solvers have absolute tolerances, so weights, risk and reward reach them in units near their size."""

    weight: float
    risk: float
    reward: float

    @classmethod
    def of(cls, history: History, weight: float) -> Self:
        """The units for weights of about the size `weight`."""
        width = len(history.markets)
        risk = weight * typical_size(history.mean_moves[:width])
        reward = weight * typical_size(np.abs(history.rewards[:width]))
        return cls(weight, risk, reward)

    def objective(self, program: Program) -> tuple[float, float]:
        """The program's weights on reward and on risk in these units, the larger being 1."""
        unit = self.of_objective(program)
        return program.reward_weight * self.reward / unit, program.risk_weight * self.risk / unit

    def of_objective(self, program: Program) -> float:
        """The unit in which the program's objective reaches a solver."""
        return max(abs(program.reward_weight) * self.reward, program.risk_weight * self.risk) or 1.0

    @property
    def no_risk(self) -> float:
        """A risk this small is within the solvers' absolute tolerance of 0."""
        return EQUAL * self.risk


def typical_size(sizes: Floats) -> float:
    """The mean of the sizes that are above 0, or 1 if there are none."""
    return float(sizes[sizes > 0].mean()) if sizes.any() else 1.0


class Infeasible(Exception):
    """A solver's proof that no weights meet the program. `diagnosis` finds out why."""


class Stalled(Exception):
    """A quick solver has not come to an answer. A slower one takes over."""
