"""How often limits hold out of sample: `python -m benchmarks.holding books.yaml`.

The file maps each data set's name to its `source` settings, with `refit_months` where that is not 6. Each set is fitted
on five years, with bounds [0.2, 0.8] and a MaxDD limit halfway along `risk_range(1)`, and the weights are then kept.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import print_table, report
from cdar_dagster import Optimizer
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.risk.drawdowns import drawdowns
from cdar_dagster.validation.windows import windows

CONFIDENCE = 0.9
_HORIZON_YEARS = (1, 3)


def trials(inputs: FitInputs) -> Iterator[dict[str, float]]:
    """A row for each window and horizon. Reward is the annual return divided by the drawdown limit."""
    returns = inputs.curves.returns
    for window in windows(inputs):
        past = inputs.during(window.train)
        optimizer = Optimizer(past.curves.returns, past.years)
        limit = sum(optimizer.risk_range(1)) / 2
        plain = optimizer.max_reward({1: limit})
        for years in _HORIZON_YEARS:
            periods = inputs.resampler.periods_in(years)
            if len(later := returns[window.split :][:periods]) == periods:
                sized = optimizer.calibrated({1: limit}, CONFIDENCE, years)
                row = {"years": years, "plain_said": plain.reward / limit, "said": sized.unseen_reward / limit}
                for prefix, portfolio in (("plain_", plain), ("", sized)):
                    equity = (later @ portfolio.weights).cumsum()
                    row[f"{prefix}breached"] = float(drawdowns(equity).max() > limit)
                    row[f"{prefix}reward"] = equity[-1] / years / limit
                yield row


def holding(books: Path) -> None:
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
    kept = means.filter(years=1).select(pl.col("reward") / pl.col("plain_reward")).item()
    report("share of the plain fit's reward", f"{kept:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.holding", description=__doc__)
    parser.add_argument("books", type=Path)
    holding(parser.parse_args().books)
