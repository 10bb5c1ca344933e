"""An account's nights on real data: `python -m benchmarks.nights books.yaml`.

For each data set of `benchmarks.holding`: how much the mix trades under the default `refit` and `band`. For the first
set also: its last year, night by night through the store, accepting whatever is withheld.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.books import read_books
from benchmarks.harness import report
from cdar_dagster import Optimizer, Study, open_results
from cdar_dagster.analysis.banding import buffered
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study.account import AccountSettings
from cdar_dagster.trading.tonight import Approval
from cdar_dagster.workflow import nights, solving
from cdar_dagster.workflow.runs import Launch

_WINDOW_YEARS = 5


def carry_on(*_: object) -> None:
    pass


def limit_of(past: FitInputs) -> float:
    return sum(Optimizer(past.curves.returns, past.years).risk_range(1)) / 2


def calibrated_study(book: FitInputs, limit: float, **settings: object) -> Study:
    mandate = {"limits": [{"alpha": 1, "limit": limit}], "confidence": 0.9}
    return Study.parse({"source": book.study.source, "mandate": mandate, "account": True, **settings})


def turnover(name: str, book: FitInputs) -> None:
    """The weight that the mix trades in a year, over its mean sum. It is refitted on each month's first period."""
    window = book.resampler.periods_in(_WINDOW_YEARS)
    limit = limit_of(book.during(slice(window)))
    inputs = FitInputs(calibrated_study(book, limit), book.curves)
    months = book.curves.dates.astype("datetime64[M]")
    refits = [period + 1 for period in range(window, len(months)) if months[period] != months[period - 1]]
    for kind in ("expanding", "rolling"):
        mixes = []
        for stop in refits:
            past = inputs.during(slice(stop - window if kind == "rolling" else 0, stop))
            fitted = past.optimizer.calibrated({1: limit}).weights
            mixes.append(buffered(past, mixes[-1], fitted, AccountSettings().band) if mixes else fitted)
        years = (refits[-1] - refits[0]) / book.resampler.per_year
        traded = np.abs(np.diff(mixes, axis=0)).sum() / np.abs(mixes).sum(axis=1).mean() / years
        report(f"turnover of {name}, {kind}", f"{traded:.2f} a year")


def last_year(name: str, book: FitInputs) -> None:
    dates = book.curves.dates
    first = len(dates) - book.resampler.periods_in(1) - 1
    limit = limit_of(book.during(slice(first - book.resampler.periods_in(_WINDOW_YEARS), first)))
    small = {"alphas": [1], "levels": 1, "walk_forward": False, "keep_runs": 1, "bootstrap": {"refits": 2}}
    calls = 0
    targets = []
    with tempfile.TemporaryDirectory() as folder:
        for date in dates[first:].tolist():
            source = book.study.source.model_copy(update={"end": date})
            study = calibrated_study(book, limit, out=folder, source=source, **small)
            read = nights.read_inputs(study, Launch())
            with open_staging(Layout(study.folder)) as store:
                staged = nights.begin(store, read)
                solving.solve_all(staged, carry_on)
                nights.publish_night(staged, carry_on)
            [(status, attention)] = _rows(folder, "SELECT status, attention FROM target_status")
            if attention:
                calls += 1
                print(f"  {date}: {attention}", flush=True)
            if status == "withheld":
                with open_staging(Layout(study.folder)) as store:
                    nights.accept_night(store, study, None, Approval("benchmark", ""), carry_on)
            target = dict(_rows(folder, "SELECT market, weight FROM target"))
            targets.append([target[market] for market in book.curves.markets])
        booked = np.array(_rows(folder, "SELECT period_return, drawdown FROM book ORDER BY date"))

    held = np.array(targets[:-1])
    by_hand = (held * book.curves.returns[first + 1 :]).sum(axis=1)
    depths = np.maximum.accumulate(np.maximum(by_hand.cumsum(), 0)) - by_hand.cumsum()
    error = np.abs(booked - np.c_[by_hand, depths]).max()
    changes = np.diff(targets, axis=0).any(axis=1).sum()
    print(f"{name}: {len(targets)} nights, {changes} changes of the target, a deepest drawdown of {depths.max():.1%}")
    report("nights that needed a person", str(calls))
    report("the book's largest difference from a direct calculation", f"{error:.0e}")


def _rows(folder: str, query: str) -> list[tuple]:
    with open_results(folder) as db:
        return pl.DataFrame(db.sql(query)).rows()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.nights", description=__doc__)
    parser.add_argument("books", type=Path)
    books = dict(read_books(parser.parse_args().books))
    for name, book in books.items():
        turnover(name, book)
    last_year(*next(iter(books.items())))
