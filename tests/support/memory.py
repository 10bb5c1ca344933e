"""A fund's nights on `decide` alone: no files, no store and no solver. The mix is given."""

import datetime as dt
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cdar_dagster import Study
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.feed import Feed
from cdar_dagster.curves.holdings import latest
from cdar_dagster.curves.model import Curves, Notes
from cdar_dagster.results.allocation import Allocation, AllocationSummary, Position
from cdar_dagster.results.base import Table
from cdar_dagster.results.frontiers import Status
from cdar_dagster.study.overrides import merged
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.outlook import Ahead
from cdar_dagster.trading.record import Record
from cdar_dagster.trading.status import decision_tables
from cdar_dagster.trading.tonight import Approval, Tonight
from cdar_dagster.workflow.runs import Launch, new_run
from tests.support.accounts import CALM
from tests.support.studies import weekdays

MARKETS = ("M0", "M1", "M2")
PERSON = Approval("tester", "")
USUAL = {"name": "fund", "source": {"path": "curves.csv", "values": "returns"}, "bounds": [0, 1], "trading_costs": 0}


def run_on(study, returns, weights=(0.5, 0.5, 0.5), holdings=None, dates=None):
    """With those weights as its allocation; None is an infeasible one. NaN is a missing return."""
    dates = weekdays(len(returns)) if dates is None else dates
    curves = Curves(dates, MARKETS, np.nan_to_num(returns), None, Notes()).with_feed(Feed(dates, MARKETS, returns))
    rows = None
    if holdings is not None:
        cells = [(date, market, weight) for date, held in holdings.items() for market, weight in held.items()]
        rows = pl.DataFrame(cells, {"date": pl.Date, "market": pl.String, "weight": pl.Float64}, orient="row")
    inputs = FitInputs.of(study, curves, None if rows is None else latest(rows))
    positions = [Position(market=m, weight=w, reward=0) for m, w in zip(MARKETS, weights or (), strict=False)]
    summary = AllocationSummary(
        objective="max_ratio", status=Status.OPTIMAL if weights else Status.INFEASIBLE, explanation=""
    )
    return new_run(inputs, Launch(), rows).with_results(
        Allocation(positions=Table(Position, positions), summary=summary)
    )


def evening_of(date):
    return dt.datetime.combine(date, dt.time(18))


@dataclass
class Memory:
    """It opens on `CALM`, with half of each market. So a return of 1% in every market is 1.5% at full size."""

    settings: dict
    holdings: dict | None = None
    """By date, the weights held."""
    record: Record = field(default_factory=Record)

    def __post_init__(self):
        self.night(CALM)

    def night(self, returns, *, weights=(0.5, 0.5, 0.5), days_late=0, **changes):
        kept = {} if self.holdings is None else {"holdings": {"path": "held.csv"}}
        study = Study.parse(merged(merged(USUAL | kept, self.settings), changes))
        time = evening_of(weekdays(len(returns))[-1].item()) + dt.timedelta(days=days_late)
        self.tonight = Tonight(run_on(study, returns, weights, self.holdings), time)
        return self._decide(None)

    def accept(self):
        self.tonight = replace(self.tonight, time=self.tonight.time + dt.timedelta(minutes=1))
        return self._decide(PERSON)

    def _decide(self, approval):
        self.decision = decide(self.record, self.tonight, self.tonight.run.asked_policy(), approval)
        self.record = self.decision.record
        return self.decision

    @property
    def status(self):
        return decision_tables(self.decision, Ahead()).night

    @property
    def failed_guards(self):
        return [finding.guard for finding in self.decision.checked.failed]

    @property
    def trades(self):
        return [order.trade for order in self.decision.orders]
