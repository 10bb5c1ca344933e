"""A desk's nightly run: P&L in a warehouse, a study on it, and an asset that trades from the target."""

from dataclasses import dataclass, field
from pathlib import Path

import dagster as dg
import duckdb
import numpy as np
import polars as pl

from cdar_dagster import Study, build_definitions
from cdar_dagster.pipeline.book_checks import BOOK_CHECKS
from tests.support.accounts import run_night
from tests.support.studies import QUIET, query, weekdays


@dataclass
class Desk:
    folder: Path
    traded: list = field(default_factory=list)
    """The target, each time that the asset downstream of it ran."""
    instance: dg.DagsterInstance = field(default_factory=dg.DagsterInstance.ephemeral)

    def study(self, **settings):
        source = {"path": str(self.folder / "warehouse.duckdb"), "table": "pnl", "values": "pnl", "capital": 1000}
        source |= settings.pop("source", {})
        small = {"alphas": [1], "levels": 1, "bootstrap": False, "walk_forward": False}
        return {"name": "desk", "source": source, "out": str(self.folder / "out"), **small, **settings}

    def load(self, returns):
        """Into the warehouse, where NaN is no row."""
        wide = pl.DataFrame({"date": weekdays(len(returns)), **{f"M{j}": 1000 * r for j, r in enumerate(returns.T)}})
        rows = wide.unpivot(index="date", variable_name="market", value_name="pnl").drop_nans("pnl")
        rows.write_csv(self.folder / "pnl.csv")
        with duckdb.connect(self.folder / "warehouse.duckdb") as db:
            db.execute(f"CREATE OR REPLACE TABLE pnl AS FROM '{self.folder / 'pnl.csv'}'")

    def decide(self, returns, **settings):
        """A night with no Dagster. Returns the words of the guards and the book's checks that failed."""
        self.load(returns)
        published = run_night(Study.parse(self.study(**settings)))
        if published.has_new_target:
            self.traded.append(self.target())
        guards = dict(self.sql("SELECT guard, problem FROM target_guards WHERE NOT passed").rows())
        checks = [check for check in BOOK_CHECKS if check.is_wanted(published.run.study)]
        return guards | {check.name: " ".join(found) for check in checks if (found := check.problems(published.run))}

    def night(self, returns, **settings):
        """A night through the real job. Returns the result, and the failed checks' words."""
        self.load(returns)

        @dg.asset(deps=[dg.AssetKey(["desk", "target"])])
        def orders():
            self.traded.append(self.target())

        own = dg.Definitions([orders], jobs=[dg.define_asset_job("nightly")])
        job = dg.Definitions.merge(build_definitions(self.study(**settings)), own).resolve_job_def("nightly")
        result = job.execute_in_process(QUIET, self.instance, raise_on_error=False)
        checks = result.get_asset_check_evaluations()
        return result, {check.check_name: check.description.replace("\\", "") for check in checks if not check.passed}

    def sql(self, text):
        return query({"out": self.folder / "out"}, text)

    def target(self):
        return dict(self.sql("SELECT market, weight FROM target").rows())

    def report(self):
        return (self.folder / "out/report.html").read_text("utf-8")


def with_gap(returns, rows, market):
    returns = returns.copy()
    returns[rows, market] = np.nan
    return returns
