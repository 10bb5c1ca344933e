"""How many five-year accounts are kept: `python -m benchmarks.accounts books.yaml`.

The books and their fits are those of `benchmarks.holding`. Each fit's returns are divided by its limit.
An account opens each quarter, at a peak, and follows the newest fit for five years or until it is lost. There are no
costs. Rewards are a year, over the limit.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import print_table, verdict
from cdar_dagster import Account, Optimizer
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.risk.survival import SMALL_SIZE
from cdar_dagster.validation.windows import windows

_YEARS = 5
_RULE = Account(max_drawdown=1)
_FULL_SIZE = Account(max_drawdown=1, brake=None)


def accounts(inputs: FitInputs) -> Iterator[dict[str, float]]:
    """A row for each account."""
    returns: list[float] = []
    stated: list[float] = []
    for window in windows(inputs):
        past = inputs.during(window.train)
        optimizer = Optimizer(past.curves.returns, past.years)
        limit = sum(optimizer.risk_range(1)) / 2
        safe = optimizer.calibrated({1: limit})
        returns.extend(inputs.curves.returns[window.split : window.stop] @ safe.weights / limit)
        stated.extend([safe.survival(Account(limit), _YEARS)] * window.test_periods)

    periods = inputs.resampler.periods_in(_YEARS)
    for opening in range(0, len(returns) - periods + 1, inputs.resampler.periods_in(0.25)):
        life = returns[opening : opening + periods]
        path = _RULE.replay(life)
        unbraked = _FULL_SIZE.replay(life)
        sizes = path.sizes[path.sizes > 0]
        yield {
            "lost at full size": float(unbraked.lost),
            "lost": float(path.lost),
            "stated lost": 1 - stated[opening],
            "reward at full size": unbraked.returns.sum() / _YEARS,
            "reward": path.returns.sum() / _YEARS,
            "resizes": np.count_nonzero(np.diff(sizes)) / len(sizes) * inputs.resampler.per_year,
            "time small": float(np.mean(sizes < SMALL_SIZE)),
        }


def keeping(books: Path) -> bool:
    found = []
    for name, book in read_books(books):
        rows = pl.DataFrame(list(accounts(book)))
        if rows.is_empty():
            raise SystemExit(f"{name}: the trial needs ten years of history or more.")
        found.append(rows.select(pl.lit(name).alias("book"), pl.len().alias("accounts"), pl.all().mean()))
    table = pl.concat(found)
    means = table.drop("book", "accounts").mean()
    print_table(table)
    print_table(means)

    mean = means.row(0, named=True)
    kept_reward = mean["reward"] / mean["reward at full size"]
    flattery = mean["lost"] - mean["stated lost"]
    return all(
        [
            verdict("accounts lost", f"{mean['lost']:.1%}", "10%", mean["lost"] <= 0.1),
            verdict("share of the reward at full size", f"{kept_reward:.0%}", "85%", kept_reward >= 0.85),
            verdict("resizes a year", f"{mean['resizes']:.1f}", "12", mean["resizes"] <= 12),
            verdict("stated survival, less that seen", f"{flattery:.1%}", "5 points", abs(flattery) <= 0.05),
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accounts", description=__doc__)
    parser.add_argument("books", type=Path)
    raise SystemExit(0 if keeping(parser.parse_args().books) else 1)
