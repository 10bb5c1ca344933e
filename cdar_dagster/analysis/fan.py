"""The fan of a coming year: percentiles of the return from now, over simulated paths."""

import numpy as np

from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import FanPoint
from cdar_dagster.risk.drawdowns import Floats

_PERCENTILES = (5, 25, 50, 75, 95)
_MOST_STEPS = 26


def fan(gains: Floats, per_year: float) -> Table[FanPoint]:
    """From cumulative returns (paths, periods). The first row is now, and the last is the end of the paths."""
    equity = np.pad(gains, ((0, 0), (1, 0)))
    steps = np.unique(np.linspace(0, gains.shape[1], _MOST_STEPS + 1).round().astype(int))
    by_step = np.percentile(equity[:, steps], _PERCENTILES, axis=0).T
    rows = [
        FanPoint(years=step / per_year, p05=p05, p25=p25, p50=p50, p75=p75, p95=p95)
        for step, (p05, p25, p50, p75, p95) in zip(steps, by_step, strict=True)
    ]
    return Table(FanPoint, rows)
