"""The solvers' interface: the program that they are given, their answer, and the units in which they work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cdar_dagster.optimize.history import History
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import Measure

EQUAL = 1e-9
"""How closely two rewards, risks or ratios must agree, relatively, to count as equal."""
UNBOUNDED_MESSAGE = "The objective grows without end as the weights do. Add bounds, a gross limit or a risk limit."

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
    gap: float = 0.0
    """The relative optimality gap of a mixed-integer search."""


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
        gain = program.reward_weight * self.reward
        penalty = program.risk_weight * self.risk
        larger = max(abs(gain), penalty) or 1.0
        return gain / larger, penalty / larger


def typical_size(sizes: Floats) -> float:
    """The mean of the sizes that are above 0, or 1 if there are none."""
    return float(sizes[sizes > 0].mean()) if sizes.any() else 1.0


class Infeasible(Exception):
    """A solver's proof that no weights meet the program. `diagnosis` finds out why."""


class Stalled(Exception):
    """A quick solver has not come to an answer. A slower one takes over."""
