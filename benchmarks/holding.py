"""How often limits hold on unseen periods: `python -m benchmarks.holding books.yaml`.

The file maps each book's name to its `source` settings, with `refit_months` where that is not 6. Each book is fitted
on five years, with bounds [0.2, 0.8] and a MaxDD limit halfway along `risk_range(1)`, and the weights are then kept.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import print_table, verdict
from cdar_dagster import Optimizer
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.risk.drawdowns import drawdowns
from cdar_dagster.validation.windows import windows

CONFIDENCE = 0.9
_MOST_BREACHED = {1: 0.10, 3: 0.15}
"""By horizon in years, for the mean over the books."""
_LEAST_REWARD, _WORST_BOOK = 0.65, 0.15


def trials(inputs: FitInputs) -> Iterator[dict[str, float]]:
    """A row for each window and horizon. Rewards are a year, over the limit."""
    returns = inputs.curves.returns
    for window in windows(inputs):
        past = inputs.during(window.train)
        optimizer = Optimizer(past.curves.returns, past.years)
        limit = sum(optimizer.risk_range(1)) / 2
        plain = optimizer.max_reward({1: limit})
        for years in _MOST_BREACHED:
            periods = inputs.resampler.periods_in(years)
            if len(later := returns[window.split :][:periods]) == periods:
                sized = optimizer.calibrated({1: limit}, CONFIDENCE, years)
                row = {"years": years, "plain_said": plain.reward / limit, "said": sized.unseen_reward / limit}
                for prefix, portfolio in (("plain_", plain), ("", sized)):
                    equity = (later @ portfolio.weights).cumsum()
                    row[f"{prefix}breached"] = float(drawdowns(equity).max() > limit)
                    row[f"{prefix}reward"] = equity[-1] / years / limit
                yield row


def holding(books: Path) -> bool:
    found = []
    for name, book in read_books(books):
        rows = pl.DataFrame(list(trials(book)))
        if rows.is_empty():
            raise SystemExit(f"{name}: the trial needs six years of history or more.")
        found.append(
            rows.group_by("years").agg(pl.len().alias("spans"), pl.all().mean()).with_columns(book=pl.lit(name))
        )
        print(f"{name}: {len(rows)} spans tried", flush=True)

    table = pl.concat(found).select("book", pl.exclude("book")).sort("years", maintain_order=True)
    means = table.drop("book", "spans").group_by("years", maintain_order=True).mean()
    print_table(table)
    print_table(means)
    met = []
    for years, breached in means.select("years", "breached").iter_rows():
        most = _MOST_BREACHED[years]
        met.append(verdict(f"breached over {years} y", f"{breached:.1%}", f"{most:.0%}", breached <= most))
    kept = means.filter(years=1).select(pl.col("reward") / pl.col("plain_reward")).item()
    worst = table.filter(years=1)["breached"].max()
    met.append(
        verdict("share of the plain rule's reward", f"{kept:.0%}", f"{_LEAST_REWARD:.0%}", kept >= _LEAST_REWARD)
    )
    met.append(verdict("the worst book, in a year", f"{worst:.1%}", f"{_WORST_BOOK:.0%}", worst <= _WORST_BOOK))
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.holding", description=__doc__)
    parser.add_argument("books", type=Path)
    raise SystemExit(0 if holding(parser.parse_args().books) else 1)
