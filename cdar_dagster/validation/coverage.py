"""How often the mandate's limits held, when each walk-forward fit was kept for the whole horizon."""

from collections.abc import Iterator

import numpy as np

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.phrases import counted
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.validation.windows import reason_not_to_calibrate, reason_to_skip, windows

ALL = "All limits"
_CLEARLY = 0.05


def coverage(inputs: Inputs, strategy: str, weights: Floats) -> Iterator[dict[str, object]]:
    """From the weights (windows, m): a row for each limit, and one for all together."""
    mandate, returns = inputs.study.mandate, inputs.curves.returns
    periods = inputs.resampler.periods_in(mandate.horizon_years)
    starts = np.array([window.split for window in windows(inputs) if window.split + periods <= len(returns)])
    if not mandate.limits or not len(starts):
        return
    earned = np.array([returns[start : start + periods] @ fit for start, fit in zip(starts, weights, strict=False)])
    earned -= inputs.benchmark_returns[starts[:, None] + np.arange(periods)]
    held = {each: each.by_path(earned.cumsum(axis=1)) <= limit * (1 + 1e-9) for each, limit in mandate.caps.items()}
    covered = periods + np.minimum(np.diff(starts), periods).sum()
    rows = [(each.name, each.cdar_alpha, mandate.caps[each], kept) for each, kept in held.items()]
    for name, alpha, allowed, kept in [*rows, (ALL, None, None, np.all(list(held.values()), axis=0))]:
        yield {
            "strategy": strategy,
            "name": name,
            "alpha": alpha,
            "allowed": allowed,
            "horizon_years": mandate.horizon_years,
            "spans": len(starts),
            "independent_spans": int(covered / periods + 0.1),  # calendar years differ by a few periods
            "held": int(kept.sum()),
            "held_share": kept.mean(),
            "confidence": mandate.confidence if strategy == "calibrated" else None,
            "reward": earned.mean() * inputs.resampler.per_year,
        }


def shortfalls(inputs: Inputs) -> list[str]:
    """Whether a kept promise would give so few held spans less than one time in twenty, or was never tested."""
    if not inputs.study.mandate.confidence or not inputs.study.walk_forward:
        return []
    rows = inputs.tables["walk_forward_coverage"].filter(strategy="calibrated", name=ALL)
    if rows.is_empty():
        reason = reason_to_skip(inputs) or reason_not_to_calibrate(inputs) or "No fit has a whole horizon after it."
        return [f"The chance that the limits hold was not tested on later periods. {reason}"]
    from scipy.special import betainc

    row = rows.row(0, named=True)
    count, breaches = row["independent_spans"], (1 - row["held_share"]) * row["independent_spans"]
    # The binomial tail, for a count that need not be whole, since the spans overlap.
    if not breaches or betainc(breaches, count - breaches + 1, 1 - row["confidence"]) >= _CLEARLY:
        return []
    return [
        f"Tried on later periods, the limits held in {row['held']} of {counted(row['spans'], 'span')} "
        f"({row['held_share']:.0%}; {count} independent), clearly short of the {100 * row['confidence']:g}% promised. "
        "Hold less, or ask for a higher confidence."
    ]
