"""A fund's nights, through the plain functions and the store. With no Dagster, a night takes a fraction of the time."""

import uuid
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from cdar_dagster import InputError, Study, open_results
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study.overrides import merged
from cdar_dagster.trading.tonight import Approval
from cdar_dagster.workflow import nights, solving
from cdar_dagster.workflow.runs import Launch, layout_of
from tests.support.studies import weekdays

SMALL = {"name": "fund", "out": "out", "alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False}


def carry_on(*_):
    pass


def run_night(study):
    """As the refresh job does: if the inputs cannot be used, a live study still keeps its account."""
    try:
        read = nights.read_inputs(study, Launch())
        with open_staging(layout_of(study)) as store:
            staged = nights.begin(store, read)
            solving.solve_all(staged, carry_on)
            return nights.publish_night(staged, carry_on)
    except InputError as error:
        if study.is_live and (published := nights.keep_account(study, Launch(uuid.uuid4().hex), str(error), carry_on)):
            return published
        raise


def accept_last_night(study, run_id, rebook_from):
    """As the accept job does."""
    with open_staging(layout_of(study), pull=True) as store:
        return nights.accept_night(store, study, run_id, Approval("tester", "", rebook_from), carry_on)


@dataclass
class Fund:
    folder: Path
    settings: dict = field(default_factory=dict)

    def study(self, **changes):
        usual = SMALL | {"source": {"path": "curves.csv", "values": "returns"}}
        return Study.parse(merged(merged(usual, self.settings), changes)).rooted(self.folder)

    def write(self, values, names=None, dates=None, file="curves.csv"):
        """NaN is an empty cell."""
        names = names or [f"M{j}" for j in range(values.shape[1])]
        columns = {"date": weekdays(len(values)) if dates is None else dates, **dict(zip(names, values.T, strict=True))}
        pl.DataFrame(columns, nan_to_null=True).write_csv(self.folder / file)

    def write_nav(self, rows):
        """From each period's number, value and flow."""
        lines = [f"{weekdays(99)[period]},{value},{flow}" for period, value, flow in rows]
        (self.folder / "nav.csv").write_text("\n".join(["date,NAV,Flows", *lines]))

    def run(self, **changes):
        return run_night(self.study(**changes))

    def night(self, returns, names=None, **changes):
        self.write(returns, names)
        return self.run(**changes)

    def accept(self, run_id=None, rebook_from=None):
        return accept_last_night(self.study(), run_id, rebook_from)

    def sql(self, text):
        with open_results(self.folder / "out") as db:
            return pl.DataFrame(db.sql(text))

    @property
    def status(self):
        return self.sql("SELECT status FROM target_status").item()

    @property
    def attention(self):
        return self.sql("SELECT attention FROM target_status").item()

    @property
    def failed_guards(self):
        return self.sql("SELECT guard FROM target_guards WHERE NOT passed")["guard"].to_list()

    @property
    def target(self):
        return dict(self.sql("SELECT market, weight FROM target").rows())

    @property
    def size(self):
        return self.sql("SELECT DISTINCT brake FROM target").item()

    @property
    def drawdown(self):
        return self.sql("SELECT coalesce(drawdown, 0) FROM book_summary").item()

    @property
    def returns(self):
        return self.sql("SELECT period_return FROM book ORDER BY date")["period_return"].to_list()


def calm_returns(periods=60, markets=3, seed=0):
    """Within ±1%, so the usual move is 0.5% and a guard lets up to about 2% pass."""
    return np.random.default_rng(seed).uniform(-0.0098, 0.01, (periods, markets)).round(6)


def then(returns, *rows):
    """With more periods. A number stands for the same return in every market."""
    return np.vstack([returns, *(np.broadcast_to(row, returns.shape[1]) for row in rows)])


CALM = calm_returns()  # to Tuesday 2020-03-24
PINNED = {"bounds": [0.5, 0.5], "trading_costs": 0}
"""So a return of 1% in every market is 1.5% in the book."""


def opened(folder, account=(), **settings):
    fund = Fund(folder, PINNED | {"account": {"max_drawdown": 0.15, **dict(account)}} | settings)
    fund.night(CALM)
    return fund
