"""Ways to fit histories of unequal length, side by side: `python -m benchmarks.backfilling books.yaml`.

The file maps each data set's name to its `source` settings. Each year, a window of ten years is taken (six, in a set of
under twelve), and a third of the markets lose all but their last months: either random markets, or those months' best.
Each way is calibrated at 0.9, with bounds [0, 2] and a MaxDD limit halfway along the window's `risk_range(1)` under the
default bounds, and is then held for a year. Rewards are annual returns divided by that limit.
"""

import argparse
import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import measure, print_table
from cdar_dagster import InputError, Optimizer, backfill
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.model import frequency
from cdar_dagster.risk.drawdowns import drawdowns

_CONFIDENCE = 0.9
_REAL_MONTHS = {"longer": {"daily": 18, "monthly": 36}, "shorter": {"daily": 6, "monthly": 18}}
"""How much of their history the newcomers keep, by the frequency of the data."""


def ways(returns: np.ndarray, is_young: np.ndarray, gap: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each way, the returns that it fits, and which markets those are."""
    ragged = returns.copy()
    ragged[:gap, is_young] = np.nan
    filled = backfill(ragged)
    textbook = filled.copy()
    textbook[:gap, is_young] += filled[gap:, is_young].mean(axis=0) - filled[:gap, is_young].mean(axis=0)
    every = np.ones_like(is_young)
    return {
        "common": (returns[gap:], every),
        "all": (np.nan_to_num(ragged), every),
        "left out": (returns[:, ~is_young], ~is_young),
        "own mean": (textbook, every),
        "backfill": (filled, every),
    }


def outcome(fitted: np.ndarray, later: np.ndarray, per_year: float, limit: float) -> dict[str, float]:
    """What a calibrated fit promised, and did in the next year. Empty if its history is too short for a confidence."""
    try:
        sized = Optimizer(fitted, len(fitted) / per_year, (0, 2)).calibrated({1: limit}, _CONFIDENCE)
    except InputError:
        return {}
    equity = (later @ sized.weights).cumsum()
    breached = float(drawdowns(equity).max() > limit)
    return {"breached": breached, "delivered": equity[-1] / limit, "promised": sized.unseen_reward / limit}


def trials(inputs: FitInputs) -> Iterator[dict[str, object]]:
    """A row for each window, age of the newcomers, choice of them, and way."""
    returns = inputs.curves.returns
    width = returns.shape[1]
    per_year = round(inputs.resampler.per_year)
    periods = per_year * (10 if inputs.years >= 12 else 6)
    rng = np.random.default_rng(0)
    for split in range(periods, len(returns) - per_year + 1, per_year):
        past = returns[split - periods : split]
        later = returns[split : split + per_year]
        limit = sum(Optimizer(past, periods / per_year).risk_range(1)) / 2
        yield {"age": "", "newcomers": "", "way": "nothing hidden"} | outcome(past, later, per_year, limit)
        for age, months in _REAL_MONTHS.items():
            gap = periods - math.ceil(per_year * months[frequency(inputs.curves.dates)] / 12)
            rankings = {"random": rng.permutation(width), "winners": np.argsort(-past[gap:].sum(axis=0))}
            for newcomers, ranking in rankings.items():
                is_young = np.isin(np.arange(width), ranking[: width // 3])
                for way, (fitted, markets) in ways(past, is_young, gap).items():
                    found = outcome(fitted, later[:, markets], per_year, limit)
                    yield {"age": age, "newcomers": newcomers, "way": way} | found


def side_by_side(books: Path) -> None:
    """Prints each set's figures for the backfill, and then every way's mean over the sets that it could fit."""
    keys = "age", "newcomers", "way"
    found = []
    for name, inputs in read_books(books):
        rows = pl.DataFrame(list(trials(inputs)))
        means = rows.group_by(keys, maintain_order=True).agg(pl.all().mean(), windows=pl.col("breached").count())
        found.append(means.select(pl.lit(name).alias("set"), pl.all()))
        print_table(found[-1].filter(pl.col("way").is_in(["common", "backfill"])))
    by_set = pl.concat(found).drop_nulls()
    figures = pl.col("breached", "delivered", "promised").mean()
    of_all_years = (pl.col("breached").dot("windows") / pl.sum("windows")).alias("breached, of all years")
    print_table(by_set.group_by(keys, maintain_order=True).agg(figures, of_all_years, pl.sum("windows"), sets=pl.len()))


def _wide_and_ragged() -> np.ndarray:
    """3,000 days of 100 markets with three common factors, of which 30 start on dates of their own."""
    rng = np.random.default_rng(0)
    common = rng.standard_normal((3000, 3)) @ rng.uniform(-0.3, 1, (3, 100))
    returns = 0.00003 + 0.0004 * (common + rng.standard_normal((3000, 100)))
    returns[:, 70:][np.arange(3000)[:, None] < np.linspace(100, 2800, 30)] = np.nan
    return returns


def _filling():
    returns = _wide_and_ragged()
    return lambda: backfill(returns).shape


def _calibrating():
    optimizer = Optimizer(backfill(_wide_and_ragged()), years=12)
    limit = sum(optimizer.risk_range(1)) / 2
    return lambda: optimizer.calibrated({1: limit}).scale


def speed() -> None:
    print("3,000 × 100, with 30 start dates")
    print(f"  {'the backfill':26}{measure(_filling, repeats=5)}")
    print(f"  {'one calibration':26}{measure(_calibrating, repeats=5)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.backfilling", description=__doc__)
    parser.add_argument("books", type=Path)
    books = parser.parse_args().books
    speed()
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        side_by_side(books)
