"""What both solvers are asked, and the units in which they work."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cdar_dagster.optimize.history import History
from cdar_dagster.risk.measures import Floats

EQUAL = 1e-9
"""How closely two rewards, risks or ratios must agree, relatively, to count as equal."""
ENDLESS = "The objective grows without end as the weights do. Add bounds, a gross limit or a risk limit."


@dataclass(frozen=True)
class Program:
    """Maximise `reward_weight × reward − risk_weight × risk(alpha)`, within limits and above a reward."""

    limits: Mapping[float, float] = field(default_factory=dict)
    reward_weight: float = 1.0
    risk_weight: float = 0.0
    alpha: float | None = None
    min_reward: float | None = None
    seeks_ratio: bool = False
    """Whether the caller will raise `risk_weight` to the answer's ratio and solve again, until that gains nothing.
    A solver may then do so itself, and answer with the best ratio."""

    @property
    def alphas(self) -> tuple[float, ...]:
        """Each α that the objective or a limit measures."""
        return tuple(sorted({*self.limits, *(() if self.alpha is None else (self.alpha,))}))


@dataclass(frozen=True)
class Units:
    """Solvers have absolute tolerances, so weights, risk and reward reach them in units near their size."""

    weight: float
    risk: float
    reward: float

    @classmethod
    def of(cls, history: History, weight: float) -> Self:
        return cls(weight, weight * typical(history.swings), weight * typical(np.abs(history.rewards)))

    def objective(self, program: Program) -> tuple[float, float]:
        """The program's weights on reward and on risk in these units, the larger being 1."""
        gain, penalty = program.reward_weight * self.reward, program.risk_weight * self.risk
        larger = max(gain, penalty) or 1.0
        return gain / larger, penalty / larger


def typical(sizes: Floats) -> float:
    return float(sizes[sizes > 0].mean()) if sizes.any() else 1.0


class Infeasible(Exception):
    """A solver's proof that no weights meet the program. The optimiser finds out why."""
