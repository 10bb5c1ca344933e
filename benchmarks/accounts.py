"""How many five-year accounts are kept: `python -m benchmarks.accounts books.yaml`.

The data sets, the bounds and the limit are those of `benchmarks.holding`. Each set is refitted yearly at a confidence
of 0.9, on all earlier history and on the last five years, on three calendars that are four months apart. An account
opens each quarter, at a peak, and follows the newest fit for five years or until it is lost. There are no costs.
Reward is the annual return divided by the drawdown limit.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import print_table
from cdar_dagster import Account, Optimizer
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.risk.account_size import Lives, Sizing, follow, worst_loss
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.survival import SMALL_SIZE
from cdar_dagster.validation.windows import windows

_YEARS = 5
_CALENDARS = 3
_RULE = Account(max_drawdown=1)
_ALL_HISTORY = "all history"
_FIVE_YEARS = "five years"


@dataclass(frozen=True)
class Fit:
    first_period: int
    weights: Floats
    """Divided by the limit, so that every fit has a limit of 1."""
    worst_loss: float
    stated_lost: float


def fits(inputs: FitInputs, fitted_on: str) -> Iterator[Fit]:
    """Those of all calendars, in turn."""
    for window in windows(inputs, 12 // _CALENDARS):
        past = inputs.during(slice(0 if fitted_on == _ALL_HISTORY else window.start, window.split))
        optimizer = Optimizer(past.curves.returns, past.years)
        limit = sum(optimizer.risk_range(1)) / 2
        safe = optimizer.calibrated({1: limit})
        weights = safe.weights / limit
        stated_lost = 1 - safe.survival(Account(limit), _YEARS)
        yield Fit(window.split, weights, worst_loss(past.curves.returns @ weights), stated_lost)


def accounts(inputs: FitInputs, calendar: list[Fit]) -> Iterator[dict[str, float]]:
    """A row for each account."""
    returns = inputs.curves.returns
    newest = np.searchsorted([fit.first_period for fit in calendar], np.arange(len(returns)), side="right") - 1
    full_size = np.vecdot(returns, np.array([fit.weights for fit in calendar])[newest])
    periods = inputs.resampler.periods_in(_YEARS)

    def life(rule: Account, opening: int) -> Lives:
        sizings = {max(fit.first_period - opening, 0): Sizing(rule, fit.worst_loss) for fit in calendar}
        return follow(sizings[0], full_size[None, opening : opening + periods], refits=sizings)

    for opening in range(calendar[0].first_period, len(returns) - periods + 1, inputs.resampler.periods_in(0.25)):
        capped = life(_RULE, opening)
        uncapped = life(replace(_RULE, shock=None), opening)
        unbraked = life(replace(_RULE, brake=None), opening)
        sizes = capped.sizes[capped.sizes > 0]
        yield {
            "lost": float(capped.is_lost.any()),
            "lost, no cap": float(uncapped.is_lost.any()),
            "lost, full size": float(unbraked.is_lost.any()),
            "stated lost": calendar[newest[opening]].stated_lost,
            "reward": capped.returns.sum() / _YEARS,
            "reward, no cap": uncapped.returns.sum() / _YEARS,
            "reward, full size": unbraked.returns.sum() / _YEARS,
            "resizes": np.count_nonzero(np.diff(sizes)) / len(sizes) * inputs.resampler.per_year,
            "time small": float(np.mean(sizes < SMALL_SIZE)),
        }


def trial(books: Path, fitted_on: str) -> None:
    """Print a row for each data set, with the mean of its calendars, and then the mean of the sets."""
    found = []
    for name, book in read_books(books):
        every_fit = list(fits(book, fitted_on))
        calendars = [every_fit[first::_CALENDARS] for first in range(_CALENDARS)]
        tried = [pl.DataFrame(list(accounts(book, calendar))) for calendar in calendars if calendar]
        if len(tried) < _CALENDARS or any(rows.is_empty() for rows in tried):
            raise SystemExit(f"{name}: the trial needs eleven years of history or more.")
        means = pl.concat(rows.select(pl.len().alias("accounts"), pl.all().mean()) for rows in tried).mean()
        found.append(means.select(pl.lit(name).alias("data set"), pl.all()))
    table = pl.concat(found)
    print(f"Fitted on {fitted_on}")
    print_table(table)
    print_table(table.drop("data set", "accounts").mean())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accounts", description=__doc__)
    parser.add_argument("books", type=Path)
    books = parser.parse_args().books
    trial(books, _ALL_HISTORY)
    trial(books, _FIVE_YEARS)
