"""How often the guards withhold a good night: `python -m benchmarks.guarding books.yaml`.

Each daily data set is replayed night by night, with the default thresholds and each withheld night accepted. The guards
on the data see every night after the first year. The one on the weights sees the last `--fitted-nights`. Then 200
errors are injected, one at a time: a return of 100 times the market's median daily move.
"""

import argparse
import datetime as dt
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.books import read_books
from benchmarks.harness import report
from cdar_dagster import Optimizer
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.model import frequency
from cdar_dagster.results.allocation import Allocation, AllocationSummary, Position
from cdar_dagster.results.base import Table
from cdar_dagster.results.frontiers import Status
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.data_guards import outlier
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.trading.mix import next_mix
from cdar_dagster.trading.record import Record, Reference
from cdar_dagster.trading.tonight import Tonight
from cdar_dagster.workflow.runs import Launch, new_run

_FIRST_NIGHT, _TRIALS = 252, 200


def night(past: FitInputs, *, fitted: bool = False) -> Run:
    """With the best ratio as its allocation, or with none."""
    weights = Optimizer(past.curves.returns, past.years).max_ratio(0.95).weights if fitted else []
    positions = [Position(market=m, weight=w, reward=0) for m, w in zip(past.curves.markets, weights, strict=False)]
    summary = AllocationSummary(objective="max_ratio", status=Status.OPTIMAL, explanation="")
    return new_run(past, Launch()).with_results(Allocation(positions=Table(Position, positions), summary=summary))


def compared(now: Run, before: Run) -> Comparison:
    mix = next_mix(before, None, band=0) if before[Allocation].positions else None
    evening = dt.datetime.combine(now.record.last_date, dt.time(18))
    return Comparison(Tonight(now, evening), Record(reference=Reference.of(before), mix=mix), Policy.of(now.study))


def replay(name: str, book: FitInputs, fitted_nights: int) -> None:
    total, failures, withheld, moves = len(book.curves.dates), Counter(), 0, []
    before = night(book.during(slice(_FIRST_NIGHT)))
    for periods in range(_FIRST_NIGHT + 1, total + 1):
        now = night(book.during(slice(periods)), fitted=periods >= total - fitted_nights)
        both = compared(now, before)
        findings = {guard.name: guard.find(both) for guard in GUARDS}
        failed = [guard for guard, found in findings.items() if found and not found.passed]
        failures.update(failed)
        withheld += bool(failed)
        before = now
        moves.append(findings["weights_are_steady"].size)

    rng, caught = np.random.default_rng(0), 0
    for periods in rng.integers(_FIRST_NIGHT, total, _TRIALS).tolist():
        right = book.during(slice(periods + 1))
        returns, market = right.curves.returns.copy(), rng.integers(len(book.curves.markets))
        sizes = np.abs(returns[:-1, market])
        returns[-1, market] = 100 * np.median(sizes[sizes > 0] if sizes.any() else np.abs(returns))
        wrong = night(replace(right, curves=replace(right.curves, returns=returns)))
        caught += not outlier(compared(wrong, night(book.during(slice(periods))))).passed
    nights = total - _FIRST_NIGHT
    print(f"{name}: {nights:,} nights, {dict(failures)}; the largest move in the weights was {max(moves):.0%}")
    report("withheld", f"{withheld / nights:.2%}")
    report("injected errors that were caught", f"{caught} of {_TRIALS}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.guarding", description=__doc__)
    parser.add_argument("books", type=Path, help="as for benchmarks.holding")
    parser.add_argument("--fitted-nights", type=int, default=500)
    options = parser.parse_args()
    daily = {name: book for name, book in read_books(options.books) if frequency(book.curves.dates) == "daily"}
    for name, book in daily.items():
        replay(name, book, options.fitted_nights)
