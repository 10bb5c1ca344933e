"""Coverage: how often the mandate's limits held, when each walk-forward fit was kept for the whole horizon."""

import numpy as np

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.phrases import counted
from cdar_dagster.results.validation import ALL_LIMITS, Coverage, Strategy, WalkForwardTest
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.validation.windows import Window, reason_not_to_calibrate, reason_to_skip

_SIGNIFICANCE = 0.05


def coverage(inputs: FitInputs, strategy: Strategy, windows: list[Window], weights: Floats) -> list[Coverage]:
    """From the weights (windows, m): a row for each limit, and one for all together."""
    mandate = inputs.mandate
    returns = inputs.curves.real_returns
    horizon = inputs.resampler.periods_in(mandate.horizon_years)
    starts = np.array([window.split for window in windows if window.split + horizon <= len(returns)])
    if not mandate.limits or not len(starts):
        return []
    earned = np.array([returns[start : start + horizon] @ fit for start, fit in zip(starts, weights, strict=False)])
    earned -= inputs.benchmark_returns[starts[:, None] + np.arange(horizon)]
    covered_periods = horizon + np.minimum(np.diff(starts), horizon).sum()

    def row(name: str, alpha: float | None, allowed: float | None, has_held: np.ndarray) -> Coverage:
        return Coverage(
            strategy=strategy,
            name=name,
            alpha=alpha,
            allowed=allowed,
            horizon_years=mandate.horizon_years,
            spans=len(starts),
            independent_spans=int(covered_periods / horizon + 0.1),  # calendar years differ by a few periods
            held=int(has_held.sum()),
            held_share=has_held.mean(),
            confidence=mandate.confidence if strategy is Strategy.CALIBRATED else None,
            reward=earned.mean() * inputs.resampler.per_year,
        )

    equity = earned.cumsum(axis=1)
    held = {measure: measure.by_path(equity) <= limit * (1 + 1e-9) for measure, limit in mandate.caps.items()}
    rows = [row(measure.name, measure.cdar_alpha, limit, held[measure]) for measure, limit in mandate.caps.items()]
    return [*rows, row(ALL_LIMITS, None, None, np.all(list(held.values()), axis=0))]


def reason_not_tested(run: Run) -> str | None:
    """Why the walk-forward test did not run, or could not size its windows for the mandate's confidence."""
    return reason_to_skip(run.inputs) or run.skipped.get("walk_forward") or reason_not_to_calibrate(run.inputs)


def shortfalls(run: Run) -> list[str]:
    """Whether a kept promise would give so few passed tests less than one time in twenty, or was never tested."""
    confidence = run.study.mandate.confidence
    if not confidence or not run.study.walk_forward:
        return []
    joint = run[WalkForwardTest].joint_coverage(Strategy.CALIBRATED)
    if joint is None:
        reason = reason_not_tested(run) or "No fit is followed by a full horizon of data."
        return [f"The chance that the limits hold was not tested on later periods. {reason}"]
    if joint.held_share >= confidence:
        return []
    from scipy.special import betainc

    count = joint.independent_spans
    breaches = (1 - joint.held_share) * count
    # The binomial tail, for a count that need not be whole, since the spans overlap.
    if betainc(breaches, count - breaches + 1, 1 - confidence) >= _SIGNIFICANCE:
        return []
    return [
        f"In the walk-forward test, the limits held in {joint.held} of {counted(joint.spans, 'test')} "
        f"({joint.held_share:.0%}; {count} independent), clearly short of the {100 * confidence:g}% promised. Hold "
        "less, or ask for a higher confidence."
    ]
