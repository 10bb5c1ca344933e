"""A desk's bad nights: what is withheld, what is said, and what reaches the asset that trades."""

import datetime as dt
import re

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import Study
from cdar_dagster.trading.guards import GUARDS
from cdar_dagster.workflow.nights import read_inputs
from cdar_dagster.workflow.runs import Launch
from tests.support.nights import Desk, with_gap
from tests.support.studies import random_returns

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

RETURNS = random_returns(periods=210)
RETURNS[199] = 0.02  # so that the first night ends on a peak
GOOD, FIRST_NIGHT = RETURNS[:200], dt.date(2020, 10, 6)
FALL = np.r_[GOOD, [[-0.05, 0, 0, 0.001], [-0.05, 0.001, 0, 0], [-0.058, 0, 0.001, 0]]]
LEVELS = {"warning_drawdown": 0.05, "shutdown_drawdown": 0.1}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.mark.whole_study
def test_a_fall_is_judged_on_what_was_held_and_brakes_the_target(desk, cli):
    mandate = {"shutdown_drawdown": 0.2, "brake": 0.5}
    settings = {"market_bounds": {"M0": [1, 1]}, "guards": {"outlier": 9}, "mandate": mandate}
    assert desk.night(GOOD, **settings)[1] == {}
    [first] = desk.traded
    result, failed = desk.night(FALL, **settings)
    depth = 0.158 - 0.001 * (first["M1"] + first["M2"] + first["M3"])
    assert result.success and set(failed) == {"below_warning_level"} and f"{depth:.1%}" in failed["below_warning_level"]
    assert desk.sql("SELECT drawdown FROM book ORDER BY date")["drawdown"][-1] == approx(depth)
    assert desk.traded[1]["M0"] == approx((0.2 - depth) / 0.1) and desk.sql("FROM allocation")["weight"][0] == 1
    assert "no holdings recorded" in desk.report() and "the brake cuts" in desk.report()

    settings["mandate"] = mandate | {"fresh_start": "2020-10-09"}
    result, failed = desk.night(FALL, **settings)
    assert not result.success and "fresh_start" in failed["limits_are_steady"] and len(desk.traded) == 2
    assert cli("accept", "--out", desk.folder / "out")[0] == 0 and desk.night(FALL, **settings)[0].success
    assert desk.traded[2]["M0"] == 1 and desk.sql("SELECT count(DISTINCT published_at) FROM target_log").item() == 3


def test_selling_the_loser_does_not_undo_its_loss_even_while_the_target_is_withheld(desk):
    desk.decide(GOOD, current_weights={"M0": 1}, mandate=LEVELS)
    failed = desk.decide(FALL, current_weights={"M1": 1}, mandate=LEVELS)
    assert "15.8% under water" in failed["below_shutdown_level"] and "no_outlier" in failed
    assert len(desk.traded) == 1


def test_a_newcomer_does_not_cut_the_history_unnoticed(desk):
    desk.decide(GOOD)
    joined = with_gap(np.c_[RETURNS[:201], np.full(201, 0.01) + RETURNS[:201, 0]], slice(161), 4)
    failed = desk.decide(joined)
    assert "M4 joined the fit" in failed["same_markets"] and len(desk.traded) == 1
    assert re.search(r"M4 .*2020-08-13.* 200 .* 40\b", failed["history_not_lost"])
    assert "--min-history-years" in desk.sql("SELECT warnings FROM runs WHERE is_latest").item()

    _, failed = desk.night(joined, source={"min_history_years": 0.5}, market_bounds={"M4": [0, 1]})
    assert failed == {} and list(desk.traded[1]) == ["M0", "M1", "M2", "M3"]
    periods, warnings = desk.sql("SELECT periods, warnings FROM runs WHERE is_latest").row(0)
    assert periods == 201 and "M4 (0.15)" in warnings


def test_a_late_feed_hides_no_fall_and_a_dead_one_keeps_no_weight(desk):
    (desk.folder / "holdings.csv").write_text("date,market,weight\n2020-10-01,M0,1\n")
    settings = {"holdings": {"path": str(desk.folder / "holdings.csv")}, "mandate": LEVELS}
    settings["guards"] = {"stale_periods": 2}
    desk.decide(GOOD, **settings)
    failed = desk.decide(with_gap(FALL, slice(200, None), 3), **settings)
    assert "M3 has had no value for 3 periods, since 2020-10-07" in failed["no_stale_market"]
    assert "The book is 15.8% under water" in failed["below_shutdown_level"]
    assert desk.sql("SELECT last_date FROM runs WHERE is_latest").item() == FIRST_NIGHT

    dead = with_gap(np.r_[GOOD, GOOD[:25]], slice(200, None), 3)
    assert "for 25 periods" in desk.decide(dead, source={"span": "all"}, **settings)["no_stale_market"]
    assert len(desk.traded) == 1


@pytest.mark.whole_study
def test_bad_values_are_withheld_on_every_night_until_they_are_mended_or_accepted(desk, cli):
    desk.night(GOOD, keep_runs=1)
    bad = RETURNS.copy()
    bad[200, 1], bad[50, 2] = 0.6, bad[50, 2] - 0.02
    first = desk.decide(bad[:201], keep_runs=1)
    result, second = desk.night(bad[:202], keep_runs=1)
    for failed in (first, second):
        assert "M1 moved +60.00% on 2020-10-07" in failed["no_outlier"]
        assert "M2's return of 2020-03-11 was restated" in failed["history_not_restated"]
    assert result.success and desk.traded == [desk.target()]
    [outlier] = [check for check in result.get_asset_check_evaluations() if check.check_name == "no_outlier"]
    assert outlier.metadata["size"].value == approx(0.6 / np.abs(GOOD[:, 1]).max())
    assert desk.sql("SELECT DISTINCT as_of FROM target").item() == FIRST_NIGHT
    assert desk.report().index("The target is withheld") < desk.report().index('headline">')

    assert "run <code>cdar accept</code>" in desk.report() and "<dt>Hold</dt>" not in desk.report()
    assert desk.night(RETURNS[:202], keep_runs=1)[1] == {} and len(desk.traded) == 2
    assert len(desk.sql("FROM runs")) == 1 and len(desk.sql("FROM target_log")) == 8
    assert "nothing to accept" in cli("accept", "--out", desk.folder / "out")[2]

    desk.decide(bad[:203], keep_runs=1)
    status, output, _ = cli("accept", "--out", desk.folder / "out")
    assert status == 0 and "now as of 2020-10-09" in output
    assert desk.target() == dict(desk.sql("SELECT market, weight FROM allocation").rows())
    assert {"no_outlier", "history_not_restated"} <= set(desk.sql("FROM target_acceptances")["guard"])
    assert desk.night(bad[:204], keep_runs=1)[1] == {}


def test_a_study_with_no_guards_has_none_among_its_checks(desk):
    result, _ = desk.night(GOOD, guards=False)
    checked = {check.check_name for check in result.get_asset_check_evaluations()}
    assert len(desk.traded) == 1 and checked and not checked & {guard.name for guard in GUARDS}


def test_an_infeasible_mandate_sells_nothing(desk, cli):
    desk.night(GOOD)
    result, failed = desk.night(RETURNS[:201], mandate={"limits": [{"alpha": 1, "limit": 0.0001}]})
    assert not result.success and "mandate_is_feasible" in failed and desk.sql("FROM allocation").is_empty()
    made = {event.asset_key.path[-1] for event in result.get_asset_materialization_events()}
    assert {"results", "book"} <= made and not {"target", "orders"} & made
    assert desk.target() == desk.traded[0] and "(2020-10-06) stays in force" in desk.report()
    assert "no weights to accept" in cli("accept", "--out", desk.folder / "out")[2]


@pytest.mark.parametrize(("market", "held"), [("Crude oil", "Crude\xa0oil"), ("Crude\xa0oil", "Crude oil")])
def test_a_holding_matches_its_market_whatever_kind_of_space_it_has(tmp_path, market, held):
    (tmp_path / "curves.csv").write_text(f"Date,{market}\n2024-01-15,0.01\n2024-01-16,-0.02\n", "utf-8")
    (tmp_path / "held.csv").write_text(f"date,market,weight\n2024-01-15,{held},0.4\n", "utf-8")
    source = {"path": str(tmp_path / "curves.csv"), "values": "returns"}
    study = Study(source=source, holdings={"path": str(tmp_path / "held.csv")}, out=str(tmp_path / "out"))
    assert read_inputs(study, Launch()).holdings.select("market", "weight").rows() == [(market, 0.4)]
