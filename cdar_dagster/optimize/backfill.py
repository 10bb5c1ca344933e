"""`backfill`, which readies an array or a frame of unequal histories for `Optimizer`."""

from typing import Any, TypeVar

import numpy as np

from cdar_dagster.errors import InputError, warn_caller
from cdar_dagster.optimize.arguments import checked_integer
from cdar_dagster.optimize.frames import as_array, with_returns
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.backfill import fill_leading_gaps
from cdar_dagster.risk.years import years_between
from cdar_dagster.risk.young_markets import FEWEST_RETURNS, SHORTEST_HISTORY, can_be_backfilled, check_young_markets

Table = TypeVar("Table", bound=Any)


def backfill(returns: Table, seed: int = 0) -> Table:
    """Estimate the early returns of the markets that start late, as a study's `span: backfill` does.

    Each young market is regressed on the older ones, and gets their early moves plus its own resampled residuals. Its
    estimated periods earn the older markets' median Sharpe ratio, and not its own. They are for fitting only: fill a
    training set from its own rows, and score weights on real returns.

    Args:
        returns: Period returns: an array (N, m), or a Polars or pandas frame with a column a market. A market has NaN
            or null before it starts: zeros there count as real, and get a warning. Any later gap is left as it is.
        seed: An integer, 0 or more, that decides the resampled residuals.

    Returns:
        A copy of the array or frame, with each column's leading gap filled.

    Raises:
        InputError: If no market has the first period, or a young one has under 18 returns or, by a frame's dates,
            under six months; or if its frequency is not the older markets'. Without dates, see to the six months
            yourself.

    Example:
        >>> import numpy as np
        >>> from cdar_dagster import backfill
        >>> returns = np.random.RandomState(1).normal(0.005, 0.02, (120, 3))  # ten years of months
        >>> returns[:84, 2] = np.nan  # the third market has only the last three years
        >>> filled = backfill(returns)
        >>> int(np.isnan(filled).sum()), np.array_equal(filled[84:], returns[84:])
        (0, True)
    """
    seed = checked_integer(seed, "seed", least=0)
    array, markets, labels = as_array(returns)
    if array.ndim != 2:
        raise InputError(f"backfill takes one history, of shape (periods, markets), not {array.shape}.")
    if np.isinf(array).any():
        period, market = np.argwhere(np.isinf(array))[0]
        raise InputError(f"Market {markets[market]!r} has an infinite return in row {period}. Correct it.")
    is_real = ~np.isnan(array)
    if not is_real[0].any():
        raise InputError("No market has a return in the first row, so there is nothing to estimate from. Drop it.")

    gaps = np.logical_and.accumulate(~is_real).sum(axis=0)
    end = len(array) - is_real[::-1].argmax(axis=0).max()  # as in a study, where the first market to end stops the fit
    dates = None if labels.dates is None else labels.dates[:end]
    _require_enough_history(is_real[:end], gaps, markets, dates, has_early_end=end < len(array))
    is_estimated = np.arange(end)[:, None] < gaps
    for warning in check_young_markets(array[:end], is_estimated, markets, dates):
        warn_caller(warning)
    filled = fill_leading_gaps(np.nan_to_num(array[:end]), gaps, seed).returns
    array = array.copy()
    np.copyto(array[:end], filled, where=is_estimated)
    return with_returns(returns, array, columns=np.flatnonzero(gaps), markets=markets)


def _require_enough_history(
    is_real: np.ndarray, gaps: np.ndarray, markets: tuple[str, ...], dates: np.ndarray | None, *, has_early_end: bool
) -> None:
    young = []
    for column in np.flatnonzero(gaps):
        rows = np.flatnonzero(is_real[:, column])
        if len(rows) < FEWEST_RETURNS:
            young.append(f"{markets[column]!r} ({counted(len(rows), 'return')})")
        elif dates is not None and not can_be_backfilled(dates[rows]):
            young.append(f"{markets[column]!r} ({12 * years_between(dates[rows]):.1f} months)")
    if young:
        other_fix = ", or the market that ends early, since only the periods before that count" if has_early_end else ""
        raise InputError(
            f"Too young to backfill, which takes {SHORTEST_HISTORY}: {listed(young)}. "
            f"Drop each of these columns{other_fix}."
        )
