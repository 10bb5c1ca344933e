"""What a fund needs of its account, each by hand."""

import datetime as dt
import shutil

import numpy as np
import pytest
from pytest import approx

from cdar_dagster import InputError, Study
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.results.runs import CurvePoint
from cdar_dagster.store.staging import open_staging, utc_now
from cdar_dagster.workflow.runs import layout_of
from tests.support.accounts import CALM, PINNED, Fund, opened, then
from tests.support.nights import with_gap
from tests.support.studies import random_returns, weekdays

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]


def limit_of(value):
    return {"limits": [{"alpha": 1, "limit": value}]}


@pytest.mark.parametrize(
    ("settings", "levels", "brake"),
    [
        ({}, (0.15, 0.2), None),
        ({"account": {"brake": False}}, (0.15, 0.2), None),
        ({"mandate": limit_of(0.05)}, (0.0375, 0.05), None),
        ({"mandate": limit_of(0.05) | {"shutdown_drawdown": 0.1, "brake": 0.5}, "account": True}, (0.075, 0.1), 0.5),
        ({"mandate": limit_of(0.05) | {"warning_drawdown": 0.01}, "account": True}, (0.01, 0.05), 0),
        ({"mandate": limit_of(0.05), "account": {"max_drawdown": 0.08, "brake": None}}, (0.06, 0.08), None),
    ],
)
def test_the_levels_follow_the_limit_and_stay_so_when_stored(settings, levels, brake):
    study = Study(**settings)
    for each in (study, Study.model_validate_json(study.model_dump_json())):
        assert ((each.warning_level, each.shutdown_level), each.account_rule.brake) == (approx(levels), brake)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"account": {"max_drawdown": 0.1}, "mandate": {"shutdown_drawdown": 0.2}}, "differ; drop one"),
        ({"account": {"brake": None}, "mandate": {"brake": 0.5}}, "differ; drop one"),
        ({"account": {"renamed": {"A": "B", "B": "C"}}}, "map each to its latest name"),
        ({"account": {"equity": {"columns": ["NAV"]}}}, "`path` is missing"),
        ({"account": True, "benchmark": "M0"}, "`account.brake` moves into cash.*set it to null"),
    ],
)
def test_settings_at_odds_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Study.parse(settings)


@pytest.mark.parametrize(
    ("brake", "size"),
    [
        (0, 0.8),  # each loss counts as 2 × 1%, so the book is 3% of 15% down
        (0.5, 0.6),  # the same 3%, counted from 7.5%
    ],
)
def test_a_doubted_crash_cuts_at_once_and_fully_once_it_is_accepted(tmp_path, brake, size):
    fund = opened(tmp_path, {"brake": brake})
    fund.night(then(CALM, -0.08))
    assert (fund.status, fund.size, fund.drawdown) == ("withheld", approx(size, abs=0.01), approx(0.12))
    assert fund.sql("FROM book_log").is_empty() and not fund.sql("SELECT is_final FROM book").item()
    fund.accept()
    assert fund.size == approx(0.2 / (1 - brake)) and fund.sql("SELECT is_final FROM book").item()


def test_one_typo_takes_at_most_half_and_is_undone_once_it_is_mended(tmp_path):
    fund = opened(tmp_path, {"max_drawdown": 0.005, "shock": None})
    fund.night(then(CALM, [-0.5, 0, 0]))
    assert fund.size == 0.5
    fund.night(then(CALM, [0.005, 0, 0]))
    assert (fund.status, fund.size, fund.returns) == ("published", 1, approx([0.0025]))


def test_a_doubted_gain_hides_no_loss(tmp_path):
    fund = opened(tmp_path)
    fund.night(then(CALM, [0.5, -0.018, -0.018], -0.018))
    assert (fund.status, fund.size) == ("withheld", approx(1 - (0.018 + 0.027) / 0.15))


def test_a_large_correction_of_this_week_waits_for_a_person_and_an_older_one_for_a_rebooking(tmp_path):
    fund = opened(tmp_path)
    week = then(CALM, *[0.001, -0.001] * 4)
    fund.night(week)
    week[-2, 0] = -0.015
    fund.night(week)
    assert fund.failed_guards == ["history_not_restated"]
    fund.accept()
    assert fund.returns[-2] == approx(-0.0065)

    week[60, 0] = 0.011
    fund.night(week)
    fund.accept()
    assert fund.returns[0] == approx(0.0015)
    fund.accept(rebook_from=dt.date(2020, 3, 25))
    assert fund.returns[0] == approx(0.0065)
    assert fund.sql("SELECT market FROM book_log WHERE reason = 'rebooked'").rows() == [("M0",)]
    assert fund.sql("SELECT accepted_by FROM target_acceptances WHERE guard = 'rebooked'").item() == "tester"


def test_a_fresh_start_is_recorded_and_erases_no_day(tmp_path):
    fund = opened(tmp_path)
    bled = then(CALM, -0.018, -0.018)
    fund.night(bled, mandate={"fresh_start": "2020-04-01"})
    assert fund.size == approx(0.64) and "not in force yet" in fund.sql("SELECT notes FROM target_status").item()
    fund.night(bled, mandate={"fresh_start": "2020-03-26"})
    fund.accept()
    assert (fund.size, fund.returns, len(fund.sql("FROM book_log"))) == (1, [], 6)
    assert fund.sql("FROM night_log ORDER BY published_at")["fresh_start"][-1] == dt.date(2020, 3, 26)


@pytest.mark.parametrize("change", ["moved", "decimal", "capital", "pruned"])
def test_a_typo_is_caught_wherever_the_data_came_from(tmp_path, memory_store, change):
    (tmp_path / "old").mkdir()
    fund = Fund(tmp_path / "old", PINNED | {"keep_runs": 1})
    fund.night(CALM)
    source = {"decimal": {"decimal": "point"}, "capital": {"capital": 5e5}}.get(change, {})
    if change == "moved":
        fund.folder = shutil.move(fund.folder, tmp_path / "new")
        memory_store.move(tmp_path / "old/out", tmp_path / "new/out")
    if change == "pruned":
        fund.night(then(CALM, 0.001), max_gross=1)
        fund.night(then(CALM, 0.001), source={"decimal": "point"}, max_gross=1)
    fund.night(then(CALM, 0.001, [0.5, 0, 0]), source=source)
    assert (fund.status, fund.failed_guards) == ("withheld", ["no_outlier"])


@pytest.mark.parametrize(("account", "status"), [(True, "withheld"), (False, "published")])
def test_with_nothing_to_compare_it_says_so_and_an_account_holds_back(tmp_path, account, status):
    fund = Fund(tmp_path, {"account": account})
    for names in (["A", "B", "C"], ["X", "Y", "Z"]):
        fund.night(CALM, names)
        assert "could not check" in fund.sql("SELECT notes FROM target_status").item()
    assert fund.status == status and set(fund.target) == (set("ABC") if account else set("XYZ"))


def test_a_date_in_the_future_cannot_be_accepted(tmp_path):
    fund = opened(tmp_path)
    fund.write(then(CALM, 0.001), dates=np.r_[weekdays(60), np.datetime64("2080-03-25")])
    fund.run()
    with pytest.raises(InputError, match="2080-03-25, which is in the future"):
        fund.accept()


def test_the_real_value_outranks_the_model_and_the_model_fills_in_until_it_comes(tmp_path):
    fund = Fund(tmp_path, PINNED | {"account": {"max_drawdown": 0.15, "equity": {"path": "nav.csv"}}})
    fund.settings["account"]["equity"]["flow_columns"] = ["Flows"]
    nav = [(57, 1000, 0), (58, 1010, 0), (59, 980, 0)]
    fund.write_nav(nav)
    fund.night(CALM)
    assert (fund.returns, fund.size) == (approx([0.01, -0.03]), approx(0.8))

    # The model makes 0.8 × 1.5% a day. The account loses 0.5% on the first, behind a deposit; the second is not in yet.
    fund.write_nav([*nav, (60, 1475, 500)])
    fund.night(then(CALM, 0.01, 0.01))
    assert (fund.status, fund.returns) == ("published", approx([0.01, -0.03, -0.005, 0.012]))
    assert fund.sql("SELECT model_gap FROM book_summary").item() == approx(-0.017)
    assert "no new value after 2020-03-25" in fund.sql("SELECT notes FROM target_status").item()

    fund.write_nav([*nav, (60, 1475, 500), (61, 147.6, 0)])
    fund.night(then(CALM, 0.01, 0.01))
    assert fund.failed_guards == ["no_outlier"] and 0.38 < fund.size < 0.8
    fund.write_nav([*nav[1:], (60, 1475, 500), (61, 1476, 0), (62, 1476, 0)])
    fund.night(then(CALM, 0.01, 0.01, 0.001), account={"equity": {"capital": 1000}})
    assert (fund.status, fund.returns) == ("published", approx([0.01, -0.03, -0.005, 0.001, 0]))


def test_a_monthly_value_counts_no_day_twice(tmp_path):
    fund = opened(tmp_path)
    fund.write_nav([(61, 1000, 0), (64, 990, 0)])
    fund.night(then(CALM, *[0.002] * 6), account={"equity": {"path": "nav.csv", "columns": ["NAV"]}})
    assert "`account.equity` is new" in fund.attention and fund.returns == approx([0.003] * 6)
    fund.accept()
    assert fund.returns == approx([0.003, 0.003, 0, 0, -0.01, 0.003])


def test_orders_in_weights_money_and_contracts(tmp_path):
    (tmp_path / "held.csv").write_text("date,market,weight\n2020-03-24,M0,0.5\n2020-03-24,M1,0.2\n")
    fund = opened(tmp_path, holdings={"path": "held.csv"}, lot_sizes=0.1, source={"capital": 2e6})
    fund.night(then(CALM, -0.018, -0.018))  # 2.52% down, so 0.832 × 5 lots round down to 4
    assert fund.sql("SELECT market, held, weight, trade, amount, contracts FROM target_orders").rows() == [
        ("M0", 0.5, approx(0.4), approx(-0.1), approx(-2e5), -1),
        ("M1", 0.2, approx(0.4), approx(0.2), approx(4e5), 2),
        ("M2", 0, approx(0.4), approx(0.4), approx(8e5), 4),
    ]
    (tmp_path / "held.csv").write_text("date,market,weight\n2020-03-24,M0,50\n2020-03-24,M1,0.2\n")
    fund.run()
    assert fund.sql("SELECT trade FROM target_orders")["trade"].to_list() == [None, approx(0.2), approx(0.4)]
    assert fund.drawdown == approx(0.036 * 0.7)  # as booked


@pytest.mark.needs("efficient_frontiers")
def test_a_night_between_refits_solves_nothing_and_a_refit_moves_to_the_edge_of_the_band(tmp_path, monkeypatch):
    returns = random_returns(periods=140)
    fund = Fund(tmp_path, {"account": {"brake": None}, "guards": {"weights_moved": 1}, "keep_runs": 1})
    fund.night(returns[:110])  # 2 June
    first = fund.target
    with monkeypatch.context() as patch:
        patch.delattr(Engine, "solve")
        fund.write(returns[9:130], dates=weekdays(130)[9:])  # a rolling window, to 30 June
        assert not fund.run().has_new_target
    assert (fund.status, len(fund.returns), len(fund.sql("FROM frontier"))) == ("published", 20, 1)
    assert fund.sql("SELECT count(*) FROM target_orders WHERE trade <> 0").item() == 0

    fund.write(returns[10:131], dates=weekdays(131)[10:])
    fund.run()
    fitted = fund.sql("FROM allocation")["weight"].to_numpy()
    width = 0.15 * fitted.mean()
    expected = np.clip(list(first.values()), fitted - width, fitted + width)
    assert list(fund.target.values()) == approx(expected) and fund.status == "published"
    assert expected != approx(fitted) and expected != approx(list(first.values()))


def test_the_band_keeps_a_budget(tmp_path):
    returns = random_returns(periods=140)
    fund = Fund(tmp_path, {"account": {"brake": None}, "guards": False, "bounds": [0, 1], "budget": 1})
    fund.night(returns[:60])
    first = fund.target
    fund.night(returns)
    assert sum(fund.target.values()) == approx(1) and fund.target != approx(first)
    assert list(fund.target.values()) != approx(fund.sql("FROM allocation")["weight"].to_list())


@pytest.mark.parametrize("keeps_old_rows", [False, True])
def test_a_renamed_strategy_keeps_its_record(tmp_path, keeps_old_rows):
    fund = opened(tmp_path)
    bled = then(CALM, -0.018, -0.018)
    fund.night(bled[:-1])
    if keeps_old_rows:
        columns = np.c_[with_gap(bled, slice(61), 0), with_gap(bled, slice(61, None), 0)[:, 0]]
        fund.night(columns, ["New", "M1", "M2", "M0"], account={"renamed": {"M0": "New"}})
    else:
        fund.night(bled, ["New", "M1", "M2"], account={"renamed": {"M0": "New"}})
    earned = [-0.027, -0.027 * 0.82]
    assert (fund.status, fund.returns, set(fund.target)) == ("published", approx(earned), {"New", "M1", "M2"})
    assert fund.sql("SELECT DISTINCT round(held, 9) FROM target_orders").item() == 0.41

    fund.night(bled, ["New", "M1", "M2"])  # the setting has done its work
    assert (fund.status, fund.returns) == ("published", approx(earned))
    assert fund.sql("SELECT cumulative_return FROM book_markets WHERE market = 'New'").item() == approx(sum(earned) / 3)


def test_a_retired_strategy_is_sold_and_its_loss_stays_when_its_curve_is_gone(tmp_path):
    fund = opened(tmp_path, {"band": 0.5})
    bled = then(CALM, [0, 0, -0.018], 0.001, 0.001)
    fund.night(bled[:-2])
    fund.night(bled[:-1], market_bounds={"M2": [0, 0]})
    assert fund.status == "published" and fund.sql("SELECT trade FROM target_orders")["trade"].to_list() == [0, 0, -0.5]
    fund.night(bled[:, :2])
    assert (fund.status, fund.attention, fund.returns) == ("published", None, approx([-0.009, 0.0015, 0.001]))


def test_a_study_that_is_renamed_keeps_its_record_whether_that_is_undone_or_accepted(tmp_path):
    fund = opened(tmp_path)
    returns = then(CALM, -0.018, -0.018, -0.018, -0.018, 0.001)
    fund.night(returns[:62])
    fund.night(returns[:63], name="other")
    assert (fund.status, fund.size) == ("withheld", approx(0.5248)) and "from fund to other" in fund.attention
    fund.night(returns[:64])
    assert (fund.attention, fund.returns[2:]) == (None, approx([-0.027 * 0.64, -0.027 * 0.5248]))

    size = fund.size
    fund.settings["name"] = "other"
    fund.run()
    fund.accept()
    fund.night(returns)
    assert (fund.attention, fund.size, len(fund.returns)) == (None, size, 5)


def test_a_name_that_an_earlier_study_had_in_the_folder_is_no_way_round(tmp_path):
    Fund(tmp_path, PINNED | {"name": "study"}).night(CALM)
    fund = opened(tmp_path)
    fund.night(then(CALM, -0.018, -0.018))
    fund.night(then(CALM, -0.018, -0.018, 0), name="study")
    assert (fund.status, fund.size, fund.returns) == ("withheld", approx(0.64), approx([-0.027, -0.027, 0]))


def test_research_under_another_name_does_not_pass_for_the_account_unless_it_has_run_beside_it(tmp_path):
    research = Fund(tmp_path, PINNED)
    for name in ("earlier", "beside"):
        research.night(CALM, name=name)
    fund = opened(tmp_path)
    for _ in range(2):
        research.night(then(CALM, -0.018, -0.018), name="beside")
        assert (research.status, research.size) == ("published", 1)
        fund.run()
    for name in ("earlier", "new"):
        research.run(name=name)
        assert (research.status, research.size) == ("withheld", approx(0.64))
    fund.run()
    assert (fund.attention, fund.size) == (None, approx(0.64))


def test_one_run_on_a_fast_clock_hides_no_later_night(tmp_path, monkeypatch):
    fund = opened(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("cdar_dagster.workflow.runs.utc_now", lambda: utc_now() + dt.timedelta(hours=2))
        fund.night(then(CALM, 0.001))
    fund.night(then(CALM, 0.001, -0.018, -0.018))
    assert fund.size == approx(0.64)


def test_an_account_in_other_markets_may_share_the_folder(tmp_path):
    fund = opened(tmp_path)
    fund.night(then(CALM, -0.018, -0.018))
    fund.night(then(CALM, 0.001, 0.001, 0.001), ["X", "Y", "Z"], name="other")
    assert (fund.attention, fund.size) == (None, 1)


@pytest.mark.needs("efficient_frontiers")
def test_a_fit_is_stored_once_shown_under_every_run_and_goes_with_the_last_of_them(tmp_path):
    fund = opened(tmp_path, keep_runs=2)
    for days in (1, 2, 3):
        fund.night(then(CALM, *[0.001] * days))
    counts = "SELECT (SELECT count(*) FROM history.fit_equity_curves), count(DISTINCT run_id), count(*)"
    assert fund.sql(f"{counts} FROM history.equity_curves").row(0) == (180, 3, 540)  # the mix's run is spared
    assert fund.sql("SELECT count(*) FROM runs JOIN history.allocation USING (run_id)").item() == 9
    assert fund.sql("SELECT DISTINCT run_id FROM frontier").equals(fund.sql("SELECT run_id FROM runs WHERE is_latest"))

    fund.night(then(CALM, *[0.001] * 6))  # 1 April. The first fit's run is pruned, but the night before still uses it
    assert fund.sql(f"{counts} FROM history.equity_curves").row(0) == (180 + 198, 2, 180 + 198)
    fund.night(then(CALM, *[0.001] * 7))
    assert fund.sql(f"{counts} FROM history.equity_curves").row(0) == (198, 2, 396)
    with open_staging(layout_of(fund.study())) as store:
        assert len(store.table(CurvePoint)) == 198
