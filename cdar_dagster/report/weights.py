"""The weights that a run shows: which they are, their order, and the cash that they leave."""

from collections.abc import Mapping

import numpy as np

from cdar_dagster.analysis.checks import ruinous_weights
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.study import Study

NO_WEIGHT = 1e-6
"""A weight that is smaller than this is the solver's rounding."""
_CAVEATS = {
    NightStatus.WITHHELD: "What follows is a new fit, at full size, which was withheld: do not trade from it.",
    NightStatus.FAILED: "What follows is the last fit, at full size: do not trade from it.",
}


def shows_target(run: Run) -> bool:
    """Whether the run's fit is that of the target. Between refits it is, even if the night's data is withheld."""
    status = run[TargetDecision].night.status
    return status.is_good or (status is NightStatus.WITHHELD and run.record.fit_run_id is not None)


def target_weights(run: Run) -> dict[str, float]:
    return {row.market: row.weight for row in run.target}


def shown_weights(run: Run) -> dict[str, float]:
    """The target, if it comes from this run's fit; and else the allocation."""
    return target_weights(run) if shows_target(run) and run.target else run[Allocation].weights


def label_of_weights(run: Run) -> str:
    """Only the target is to be held, and not if it would have ruined the account."""
    if shows_target(run):
        return "Weights" if ruinous_weights(run) else "Hold"
    return "Withheld" if run[TargetDecision].night.status is NightStatus.WITHHELD else "Weights"


def caveat(run: Run) -> str | None:
    """Why the allocation is not to be traded, if it is not."""
    return None if shows_target(run) else _CAVEATS.get(run[TargetDecision].night.status)


def is_full_size(run: Run) -> bool:
    """Whether the allocation is held as it was fitted: no account's rule resizes it, and no brake has cut it."""
    return not run.study.account and run[TargetDecision].night.brake == 1


def cash(study: Study, weights: Mapping[str, float]) -> float:
    """The part of the budget that sized-down weights leave uninvested; 0 where there is no budget."""
    if study.budget is None:
        return 0.0
    unused = float(np.min(study.budget)) - sum(weights.values())
    return unused if unused > NO_WEIGHT else 0.0


def by_size(weights: Mapping[str, float]) -> list[str]:
    """The markets, the largest weight first. Those that differ only by rounding stay in the order of the source."""
    return sorted(weights, key=lambda market: -round(abs(weights[market]), 6))


def held_markets(weights: Mapping[str, float]) -> list[str]:
    """The largest first."""
    return [market for market in by_size(weights) if abs(weights[market]) > NO_WEIGHT]
