"""Backfilling: estimates the returns that a young market would have had before it started.

It follows Page (Financial Analysts Journal, 2013): a regression on the older markets, plus resampled residuals. Only
the mean differs. A young strategy is usually on the list because it did well, so its own mean is not carried back.
"""

from dataclasses import dataclass

import numpy as np

from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.resampling import Draw, stable_indices

_PENALTIES = np.logspace(-3, 4, 29)
"""The ridge penalties that are tried, for each shared period."""
_CASH_GAINS = 10
"""A market that gains this many times what it loses is like cash, and its Sharpe ratio is no guide to others'.

Nor is its mean passed on, as a beta that is only noise would multiply it.
"""


@dataclass(frozen=True, eq=False)
class Backfill:
    returns: Floats
    """(N, m), with every leading gap filled."""
    explained: Floats
    """The share (m,) of each market's variance that older ones explain, out of sample; NaN where it had no gap."""


@dataclass(frozen=True, eq=False)
class _Factors:
    """The markets that a younger one is estimated from."""

    returns: Floats
    """(N, p), each with a volatility of 1 over the whole history. One that is like cash has no mean.

    On the scale of the shared periods alone, a market that was all but still of late would blow up the early years.
    """
    sharpes: Floats
    """The Sharpe ratios of a period, of those markets that are not like cash."""

    @classmethod
    def of(cls, returns: Floats) -> "_Factors":
        volatilities = returns.std(axis=0)
        is_moving = volatilities > 1e-9 * np.abs(returns).mean(axis=0)
        scaled = returns[:, is_moving] / volatilities[is_moving]
        gains = np.maximum(scaled, 0).mean(axis=0)
        losses = np.maximum(-scaled, 0).mean(axis=0)
        sharpes = gains - losses
        is_cash = gains >= _CASH_GAINS * losses
        return cls(scaled - is_cash * sharpes, sharpes[~is_cash])

    @property
    def typical_sharpe(self) -> float:
        return float(np.median(self.sharpes)) if len(self.sharpes) else 0.0

    def beside(self, other: "_Factors") -> "_Factors":
        return _Factors(np.hstack([self.returns, other.returns]), np.r_[self.sharpes, other.sharpes])


def fill_leading_gaps(returns: Floats, gaps: np.ndarray, seed: int) -> Backfill:
    """Estimate the first `gaps` (m,) periods of each market's returns (N, m). Some market must have no gap.

    Markets that start together are a cohort. Cohorts are filled from the oldest to the youngest, each from all older
    markets, so that any pattern of start dates works.
    """
    filled = returns.copy()
    explained = np.full(len(gaps), np.nan)
    older = _Factors.of(returns[:, gaps == 0])
    donors = np.full(len(returns), -1)
    for gap in np.unique(gaps[gaps > 0]).tolist():
        cohort = gaps == gap
        donors = _donor_rows(donors, gap, seed)
        filled[:gap, cohort], explained[cohort] = _estimate(older, returns[gap:, cohort], donors[:gap] - gap)
        older = older.beside(_Factors.of(filled[:, cohort]))
    return Backfill(filled, explained)


def _donor_rows(of_older_cohort: np.ndarray, gap: int, seed: int) -> np.ndarray:
    """For each of the first `gap` periods, the later row whose residuals it takes. The array has all N periods.

    Rows are drawn in blocks, whose mean length is the cube root of the real periods. The draws run back from the
    cohort's start, so neither a new period nor a rolling window shifts them. Wherever it can, a cohort takes the same
    row as the one before it, which keeps the correlation of their residuals.
    """
    real_periods = len(of_older_cohort) - gap
    rng = np.random.default_rng([seed, Draw.BACKFILL])
    [drawn] = stable_indices(rng, real_periods, (1, gap), mean_block=np.cbrt(real_periods))
    donors = of_older_cohort.copy()
    donors[:gap] = np.where(donors[:gap] >= gap, donors[:gap], gap + drawn[::-1])
    return donors


def _estimate(older: _Factors, young: Floats, donors: np.ndarray) -> tuple[Floats, Floats]:
    """A cohort's early returns (gap, k) and explained variance (k,), from its real returns (N − gap, k).

    `donors` (gap,) are rows of those.
    """
    gap = len(donors)
    factors = older.returns
    betas, residuals = _ridge_regression(factors[gap:], young)

    variances = young.var(axis=0)
    unexplained = np.minimum(residuals.var(axis=0), variances)
    # The whole gets the older markets' Sharpe ratio, but the unexplained part never gets a higher one. Otherwise a
    # close hedge of another market would earn as that market does, and the two together would be a free profit.
    alphas = older.typical_sharpe * np.sqrt(variances) - factors.mean(axis=0) @ betas
    alphas = _within_sharpe(alphas, residuals, abs(older.typical_sharpe))

    noise = residuals[donors] - residuals[donors].mean(axis=0)  # so that the seed moves no mean
    unexplained_share = np.divide(unexplained, variances, out=np.ones_like(variances), where=variances > 0)
    return alphas + factors[:gap] @ betas + noise, 1 - unexplained_share


def _within_sharpe(alphas: Floats, residuals: Floats, sharpe: float) -> Floats:
    """The alphas (k,), cut so that none has more than that Sharpe ratio beside its residuals (n, k).

    Nor has any principal component of those a higher one than k such markets would have together if independent.
    """
    volatilities = residuals.std(axis=0)
    scales = np.where(volatilities > 0, volatilities, 1)
    sharpes = np.clip(alphas / scales, -sharpe, sharpe)
    scaled = (residuals - residuals.mean(axis=0)) / scales
    variances, components = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    highest = sharpe * np.sqrt(len(alphas) * np.maximum(variances, 0))
    return volatilities * (components @ np.clip(sharpes @ components, -highest, highest))


def _ridge_regression(factors: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The betas (p, k) and leave-one-out residuals (n, k) of `targets` (n, k) on `factors` (n, p) and a constant.

    Each target's fits under all penalties are averaged, weighted by the likelihood of their leave-one-out residuals.
    Unlike the single best penalty, that moves smoothly with the data.
    """
    count = len(factors)
    factors = factors - factors.mean(axis=0)
    targets = targets - targets.mean(axis=0)
    eigenvalues, directions = np.linalg.eigh(factors.T @ factors)
    components = factors @ directions
    inverses = 1 / (eigenvalues[:, None] + count * _PENALTIES)  # (p, penalties)
    leverages = 1 / count + components**2 @ inverses

    betas = []
    residuals = []
    for target in targets.T:
        coefficients = (target @ components)[:, None] * inverses
        left_out = (target[:, None] - components @ coefficients) / (1 - leverages)
        errors = np.maximum((left_out**2).sum(axis=0), np.finfo(float).tiny)
        likelihoods = (errors.min() / errors) ** (count / 2)
        shares = likelihoods / likelihoods.sum()
        betas.append(directions @ (coefficients @ shares))
        residuals.append(left_out @ shares)
    return np.array(betas).T, np.array(residuals).T
