"""How many years a run of periods covers."""

import numpy as np

DAYS_PER_YEAR = 365.25


def years_between(dates: np.ndarray, periods_per_year: float | None = None) -> float:
    """The span of N ≥ 2 period dates, plus one mean period: the first period began before its date."""
    if periods_per_year:
        return len(dates) / periods_per_year
    days = (dates[-1] - dates[0]) / np.timedelta64(1, "D")
    return float(days / DAYS_PER_YEAR * len(dates) / (len(dates) - 1))
