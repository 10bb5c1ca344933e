"""The recipes of docs/development.md, followed to the letter."""

from dataclasses import dataclass

import jinja2
import pytest

from cdar_dagster.report import page
from cdar_dagster.report.page import SECTIONS, Section
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.base import Result, Row
from cdar_dagster.store import schema
from cdar_dagster.trading.finding import Finding
from cdar_dagster.trading.guards import GUARDS, Guard
from cdar_dagster.workflow.stages import STAGES, Stage
from tests.support.studies import metadata_of, query, random_returns, refresh, small_study

pytestmark = pytest.mark.integration

MIGRATION = """
CREATE TABLE history.fit_concentration (  -- One row: how concentrated the allocation is.
    run_id VARCHAR NOT NULL,
    largest DOUBLE NOT NULL  -- The largest weight.
);
"""


@dataclass(frozen=True, kw_only=True)
class Largest(Row):
    table = "concentration"

    largest: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Concentration(Result):
    summary: Largest


def concentration(run):
    return Concentration(summary=Largest(largest=max(run[Allocation].weights.values())))


@pytest.fixture
def register():
    added = []

    def add(registry, entry):
        registry.append(entry)
        added.append(registry)

    yield add
    for registry in added:
        registry.pop()


@pytest.fixture
def migration(monkeypatch):
    def forget():
        for cached in (schema.tables, schema.run_tables, schema.stored_names, schema.own_objects, schema._views):
            cached.cache_clear()

    extended = (*schema.migrations(), MIGRATION)
    monkeypatch.setattr(schema, "migrations", lambda: extended)
    forget()
    yield
    forget()


def test_an_asset_with_a_table_and_a_section_of_the_report(tmp_path, register, migration, monkeypatch):
    stage = Stage(
        name="concentration",
        description="The largest weight.",
        theme="trading",
        needs=("allocation",),
        result=Concentration,
        compute=concentration,
    )
    register(STAGES, stage)
    register(SECTIONS, Section("concentration.html", lambda run: run[Concentration].summary))
    template = jinja2.DictLoader({"concentration.html": "<p>Largest weight: {{ view.largest|number }}</p>"})
    environment = page._environment()
    monkeypatch.setattr(environment, "loader", jinja2.ChoiceLoader([environment.loader, template]))

    study = small_study(tmp_path, alphas=[1], levels=1, bounds=[0.3, 0.3])
    assert metadata_of(refresh(study), "concentration")[None]["dagster/row_count"] == 1
    assert query(study, "SELECT largest FROM concentration").item() == pytest.approx(0.3)
    assert "<p>Largest weight: 0.30</p>" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.usefixtures("memory_store", "decision_only")
def test_a_guard(tmp_path, register):
    def new_periods(both):
        gained = len(both.feed.dates) - len(both.feed_before.dates)
        return Finding(size=gained, allowed=1, problem=f"{gained} periods came at once.")

    register(GUARDS, Guard("one_period_a_night", "No more than one period is new.", new_periods))
    for periods in (117, 120):
        study = small_study(tmp_path, random_returns()[:periods], alphas=[1], levels=1, bootstrap=False)
        checks = refresh(study).get_asset_check_evaluations()
    assert [check.check_name for check in checks if not check.passed] == ["one_period_a_night"]
    assert query(study, "SELECT status, reason FROM target_status").row(0) == ("withheld", "3 periods came at once.")
