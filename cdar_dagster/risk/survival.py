"""The chance of keeping an account, and what else lies ahead of it, on simulated years."""

from dataclasses import dataclass, replace

import numpy as np

from cdar_dagster.risk.account_size import Lives, Sizing, follow
from cdar_dagster.risk.account_state import AT_A_PEAK, State
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import streaks
from cdar_dagster.risk.out_of_bag import simulate_paths
from cdar_dagster.risk.resampling import Draw, Resampler
from cdar_dagster.risk.sizing import highest_chance
from cdar_dagster.risk.years import DAYS_PER_YEAR

LONG_RUN_YEARS = 5.0
SMALL_SIZE = 0.25
"""Under this share of full size, an account counts as small."""
_PATHS = 2000
_BISECTIONS = 8
_MOST_HISTORIES = 5
"""No chance is estimated for a horizon that is longer than this many times the history."""


@dataclass(frozen=True)
class Prospects:
    """What to expect of an account over one horizon."""

    survival: float
    is_capped: bool
    """Whether `survival` is only the most certainty that the history can support."""
    reward: float
    """The mean return a year. An account that is lost earns no more."""
    new_peak_days: float | None
    """The median time until it is at a peak; None if most paths have none within the horizon."""
    too_long_under_water: float
    """The chance that a spell under water, the present one too, passes the days allowed."""
    small_share: float
    """The mean share of its life that it spends under `SMALL_SIZE`."""
    small_days: float
    """The longest spell at such a size, on the worst path in ten."""
    target_chance: float | None
    """That it reaches its profit target before it is lost."""
    target_days: float | None
    """The median time that this takes, where it happens."""


def reason_for_no_survival(resampler: Resampler, years: float) -> str | None:
    """Why this history can tell no chance for that horizon, if it cannot."""
    if years > _MOST_HISTORIES * resampler.years:
        return (
            f"{resampler.years:.3g} years of history cannot support a chance over a horizon more than "
            f"{_MOST_HISTORIES} times as long."
        )
    if years * resampler.per_year < 0.5:  # which rounds to no periods
        return f"{years:g} years is less than one period. Give at least {1 / resampler.per_year:.2g}."
    return None


def future_paths(resampler: Resampler, returns: Floats, years: float) -> Floats:
    """Full-size returns (paths, periods) over the coming `years`, from a portfolio's out-of-bag `returns` (N,)."""
    return np.vstack(list(simulate_paths(resampler, returns, years, _PATHS, Draw.SURVIVAL)))


def simulate_lives(
    sizing: Sizing, paths: Floats, start: State | None = None, first_size: float | None = None, cost: float = 0
) -> Lives:
    """A life on each of the `future_paths`. `cost` is that of trading the whole portfolio."""
    cost_of_resizing = (lambda _, held, size: cost * np.abs(size - held)) if cost else None
    return follow(sizing, paths, start, first_size, cost_of_resizing)


def survival(lives: Lives, resampler: Resampler, years: float) -> float:
    """The share of the lives that last so long, but never more than the history can support."""
    kept = 1 - lives.is_lost[:, resampler.periods_in(years) - 1].mean()
    return min(float(kept), highest_chance(resampler, years))


def with_confidence(sizing: Sizing, paths: Floats, confidence: float, cost: float = 0) -> Sizing:
    """Sized down, if it must be, until the account outlasts that share of the `paths` from a peak."""

    def is_kept(size: float) -> bool:
        lives = simulate_lives(replace(sizing, confident_size=size), paths, AT_A_PEAK, cost=cost)
        return bool(np.mean(~lives.is_lost[:, -1]) >= confidence)

    size = 1.0
    while not is_kept(size):
        size /= 2
    if size < 1:
        for step in size * 0.5 ** np.arange(1, _BISECTIONS + 1):
            size += step if is_kept(size + step) else 0
    return replace(sizing, confident_size=float(size))


def prospects(lives: Lives, resampler: Resampler, years: float, underwater_days: float, most_days: float) -> Prospects:
    """Over the first `years` of the lives. The account has been under water for `underwater_days`, of `most_days`."""
    account = lives.account
    periods = resampler.periods_in(years)
    period_days = DAYS_PER_YEAR / resampler.per_year
    is_under_water = lives.drawdowns[:, :periods] > 0
    is_kept = ~lives.is_lost[:, :periods]

    to_peak = _periods_until(~is_under_water & is_kept) if lives.start.equity < lives.start.peak else np.zeros(1)
    first_spell = np.minimum(_periods_until(~is_under_water) - 1, periods)
    present_days = np.where(first_spell > 0, underwater_days + first_spell * period_days, 0)
    longest_days = np.maximum(streaks(is_under_water).max(axis=1) * period_days, present_days)
    is_small = (lives.sizes[:, :periods] < SMALL_SIZE) & is_kept
    target_chance = target_days = None
    if account.profit_target:
        has_passed = lives.start.peak >= account.profit_target and not lives.start.is_lost
        is_at_target = (lives.equity[:, :periods] >= account.profit_target) & is_kept
        to_target = np.zeros(1) if has_passed else _periods_until(is_at_target)
        reached = to_target[np.isfinite(to_target)]
        target_chance = 1.0 if has_passed else min(len(reached) / len(to_target), highest_chance(resampler, 1))
        target_days = _median_days(reached, period_days)
    kept = survival(lives, resampler, years)
    return Prospects(
        survival=kept,
        is_capped=kept == highest_chance(resampler, years),
        reward=float(lives.returns[:, :periods].mean()) * resampler.per_year,
        new_peak_days=_median_days(to_peak, period_days),
        too_long_under_water=float(np.mean(np.floor(longest_days) > most_days)),
        small_share=float(is_small.sum() / max(is_kept.sum(), 1)),
        small_days=float(np.quantile(streaks(is_small).max(axis=1), 0.9)) * period_days,
        target_chance=target_chance,
        target_days=target_days,
    )


def _periods_until(happens: np.ndarray) -> Floats:
    """On each path, how many periods it takes; infinity where it never does."""
    return np.where(happens.any(axis=1), happens.argmax(axis=1) + 1, np.inf)


def _median_days(periods: Floats, period_days: float) -> float | None:
    median = np.sort(periods)[len(periods) // 2] if len(periods) else np.inf
    return float(median) * period_days if np.isfinite(median) else None
