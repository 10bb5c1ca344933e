"""An account's bad nights through the real job and the real command: who is told, and what reaches the orders."""

import datetime as dt
import json

import dagster as dg
import numpy as np
import pytest
from pytest import approx

from cdar_dagster.analysis import checks
from cdar_dagster.cli import status as cli_status
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.pipeline import announcements
from cdar_dagster.store.staging import utc_now
from cdar_dagster.workflow import nights
from tests.support.accounts import Fund, calm_returns, opened, then
from tests.support.nights import Desk
from tests.support.studies import failure_of, small_study

pytestmark = [pytest.mark.integration, pytest.mark.usefixtures("memory_store", "decision_only")]

CALM = calm_returns()
BLED = then(CALM, -0.018, -0.018)
PINNED = {"bounds": [0.5, 0.5], "trading_costs": 0}
ACCOUNT = PINNED | {"account": {"max_drawdown": 0.15, "refit": "night"}}
BRAKE = PINNED | {"mandate": {"shutdown_drawdown": 0.15, "brake": 0}}
CUT = dict.fromkeys(["M0", "M1", "M2"], 0.5 * (1 - 0.054 / 0.15))


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def targets_heard(desk):
    return len(desk.instance.fetch_materializations(dg.AssetKey(["desk", "target"]), limit=9).records)


def test_one_change_gives_one_order_and_a_cut_reaches_it_although_the_run_fails(desk):
    for returns in (CALM, CALM, then(CALM, -0.001)):
        assert desk.night(returns, **ACCOUNT)[0].success and len(desk.traded) == 1
    result, failed = desk.night(then(CALM, -0.001, -0.08), **ACCOUNT)
    assert not result.success and "the brake has cut" in failure_of(result)
    assert set(failed) == {"no_outlier", "nobody_is_needed", "below_warning_level"}
    assert len(desk.traded) == 2 and desk.traded[1] == desk.target() and desk.target()["M0"] < 0.41
    places = {check.asset_key.path[-1] for check in result.get_asset_check_evaluations() if "level" in check.check_name}
    assert places == {"book", "allocation"}


def test_a_target_that_dagster_missed_is_announced_by_the_next_refresh(desk, monkeypatch):
    desk.night(CALM, **ACCOUNT)
    with monkeypatch.context() as patch:
        patch.setattr(announcements, "materializations", lambda *_: 1 / 0)
        desk.night(BLED, **ACCOUNT)
    assert len(desk.traded) == 1 and desk.target() == approx(CUT)
    for _ in range(2):
        desk.night(BLED, **ACCOUNT)
    assert desk.traded[1:] == [approx(CUT)]


def test_a_new_capital_is_announced_once_although_the_weights_stay(desk):
    for capital in (1000, 600, 600):
        desk.night(CALM, source={"capital": capital}, **ACCOUNT)
    assert desk.traded == [dict.fromkeys(CUT, 0.5)] * 2
    assert desk.sql("SELECT DISTINCT weight * capital FROM target, target_status").item() == 300


@pytest.mark.parametrize(
    ("factor", "capital", "guards", "refit"),
    [(1, 10_000, True, "night"), (10, None, True, "night"), (10, None, False, "month")],
    ids=["stated", "by the first value", "between refits"],
)
def test_a_capital_above_the_one_that_was_read_waits_for_a_person(tmp_path, factor, capital, guards, refit):
    equity = 1000 * (1 + np.vstack([np.zeros(3), then(CALM, 0.001, 0.001)]).cumsum(axis=0))
    account = {"max_drawdown": 0.15, "refit": refit}
    fund = Fund(tmp_path, PINNED | {"source": {"values": "equity"}, "guards": guards, "account": account})
    for nights_ago in (2, 1):
        fund.night(equity[:-nights_ago])
    published = fund.night(factor * equity, source={"capital": capital})
    assert "went from 1,000 to 10,000" in fund.attention and not published.has_new_target
    assert fund.sql("SELECT DISTINCT weight * capital FROM target, target_status").item() == 500


def break_solver(patch):
    patch.setattr(Engine, "search", lambda *_: 1 / 0)


def fail_a_blocking_check(patch):
    patch.setattr(checks, "broken_constraints", lambda *_, **__: ["Out of bounds."])


@pytest.mark.parametrize("fault", [break_solver, fail_a_blocking_check])
def test_a_failed_step_still_books_and_cuts(desk, monkeypatch, fault):
    settings = BRAKE
    desk.night(CALM, **settings)
    with monkeypatch.context() as patch:
        fault(patch)
        assert not desk.night(BLED, **settings)[0].success
    assert desk.sql("SELECT status FROM target_status").item() == "failed" and "The run failed" in desk.report()
    assert desk.target() == approx(CUT) and targets_heard(desk) == 2
    assert desk.night(BLED, **settings)[0].success and targets_heard(desk) == 2


@pytest.mark.parametrize("settings", [ACCOUNT, BRAKE], ids=["account", "brake"])
@pytest.mark.parametrize("part", ["account_outlook", "dial_of", "render_report", "book_tables"])
def test_what_fails_after_the_decision_undoes_nothing(tmp_path, monkeypatch, settings, part):
    fund = Fund(tmp_path, settings)
    fund.night(CALM)
    with monkeypatch.context() as patch:
        patch.setattr(nights, part, lambda *_: 1 / 0)
        published = fund.night(BLED)
    assert [type(error) for error in published.errors] == [ZeroDivisionError]
    assert "ZeroDivisionError" in (tmp_path / "out/report.html").read_text("utf-8")
    assert fund.target == approx(CUT) and fund.sql("SELECT count(DISTINCT date) FROM book_log").item() == 2
    again = fund.night(BLED)
    assert published.has_new_target and not again.has_new_target and not again.errors


@pytest.mark.parametrize("settings", [ACCOUNT, BRAKE], ids=["account", "brake"])
def test_it_fails_the_run_once_the_cut_has_reached_the_orders(desk, monkeypatch, settings):
    desk.night(CALM, **settings)
    with monkeypatch.context() as patch:
        patch.setattr(nights, "render_report", lambda *_: 1 / 0)
        result, _ = desk.night(BLED, **settings)
    assert not result.success and "ZeroDivisionError" in failure_of(result) and "ZeroDivisionError" in desk.report()
    assert any("Traceback" in entry.user_message for entry in desk.instance.all_logs(result.run_id))
    assert desk.traded[1:] == [approx(CUT)] and desk.sql("SELECT count(DISTINCT date) FROM book_log").item() == 2
    assert desk.night(BLED, **settings)[0].success and len(desk.traded) == 2


@pytest.mark.whole_study
def test_a_night_that_cannot_be_booked_keeps_its_target_and_claims_no_drawdown(tmp_path, cli, monkeypatch):
    fund = opened(tmp_path)
    fund.night(BLED)
    with monkeypatch.context() as patch:
        patch.setattr("cdar_dagster.trading.bookkeeping.extended", lambda *_, **__: 1 / 0)
        fund.night(then(BLED, 0.01))
    status, output, _ = cli("status", "--out", tmp_path / "out")
    assert (status, fund.status, fund.target) == (3, "failed", approx(CUT))
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Not known tonight" in output and "Room left" not in output + page
    fund.run()
    assert (fund.attention, len(fund.returns)) == (None, 3)


def test_a_tighter_limit_cuts_although_the_refit_that_it_calls_for_fails(desk, monkeypatch):
    for returns in (CALM, BLED):
        desk.decide(returns, **BRAKE)
    break_solver(monkeypatch)
    assert not desk.night(BLED, **PINNED, mandate={"shutdown_drawdown": 0.1, "brake": 0})[0].success
    assert desk.target() == approx(dict.fromkeys(CUT, 0.5 * 0.46))


def test_a_brake_that_is_deleted_still_cuts_when_a_step_fails(desk, monkeypatch):
    desk.decide(CALM, **BRAKE)
    break_solver(monkeypatch)
    assert not desk.night(BLED, **PINNED)[0].success
    assert desk.target() == approx(CUT)


@pytest.mark.parametrize("settings", [ACCOUNT, BRAKE], ids=["account", "brake"])
@pytest.mark.usefixtures("without_dagster")
def test_the_command_exits_with_3_until_a_deleted_rule_is_accepted(tmp_path, cli, settings):
    def night(returns, settings):
        study = small_study(tmp_path, returns, alphas=[1], levels=1, bootstrap=False, **settings)
        (tmp_path / "study.yaml").write_text(json.dumps(study))
        status, output, _ = cli("run", "--config", tmp_path / "study.yaml")
        return status, " ".join(output.split())

    night(CALM, settings)
    status, output = night(BLED, PINNED)
    assert status == 3 and "The brake went from 0 to none" in output and Fund(tmp_path).target == approx(CUT)
    assert cli("accept", "--out", tmp_path / "out")[0] == 0 and Fund(tmp_path).size == 1
    assert night(BLED, PINNED)[0] == 0


def test_a_guard_with_nothing_to_check_says_so(desk):
    def said(result):
        return next(check for check in result.get_asset_check_evaluations() if check.check_name == "feed_is_fresh")

    assert said(desk.night(CALM, **ACCOUNT)[0]).description.startswith("Nothing was checked. No `max_age_days`")
    assert said(desk.night(BLED, **ACCOUNT)[0]).metadata["allowed"].value == 7


def test_the_command_exits_with_3_once_the_feed_has_stalled_for_a_week(tmp_path, cli, monkeypatch):
    fund = opened(tmp_path)
    next_week = utc_now() + dt.timedelta(days=7, hours=1)
    assert cli("status", "--out", tmp_path / "out")[0] == 0
    for module in (nights, cli_status):
        monkeypatch.setattr(module, "utc_now", lambda: next_week)
    status, output, _ = cli("status", "--out", tmp_path / "out")
    assert status == 3 and "no new date for 7 days" in " ".join(output.split())
    fund.run()
    assert fund.failed_guards == ["feed_is_fresh"]
    fund.night(BLED)
    assert fund.attention is None


def test_the_command_exits_with_3_and_prints_the_account(tmp_path, cli):
    study = small_study(tmp_path, CALM, alphas=[1], levels=1, bootstrap=False, source={"capital": 1e6}, **ACCOUNT)
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    out = "--out", study["out"]

    def night(returns):
        Fund(tmp_path).write(returns)
        return cli("run", "--config", tmp_path / "study.yaml")

    status, output, _ = night(CALM)
    assert status == 0 and "Nothing needs a person" in output and "Best reward/risk" not in output
    status, output, _ = night(BLED)
    assert status == 0 and output.startswith(cli("status", *out)[1])
    for line in ("5.4% (54,000), of 15% allowed", "9.6% (96,000)", "64% of the mix", "0.500   0.320  −0.180  −180,000"):
        assert line in output

    young = np.c_[then(BLED, -0.018), np.r_[np.full(62, np.nan), 0.01]]
    status, output, _ = night(young)
    assert status == 3 and "The run failed" in output and "52% of the mix" in output
    assert "no weights to accept" in cli("accept", *out)[2]

    status, output, _ = night(then(BLED, -0.018, [0.5, 0, 0]))
    assert status == 3 == cli("status", *out)[0]
    assert "nothing was accepted" in cli("accept", "0123abcd", *out)[2]
    seen = output.partition("(run ")[2][:8]
    assert [cli("accept", seen, *out)[0], cli("accept", seen, *out)[0], cli("status", *out)[0]] == [0, 0, 0]


@pytest.mark.whole_study
@pytest.mark.usefixtures("without_dagster")
def test_without_an_account_the_terminal_and_the_report_show_the_braked_weights_and_their_trades(tmp_path, cli):
    settings = {"mandate": {"shutdown_drawdown": 0.15, "brake": 0}, "holdings": {"path": "held.csv"}}
    study = small_study(tmp_path, BLED, alphas=[1], levels=1, bootstrap=False, **PINNED, **settings)
    (tmp_path / "held.csv").write_text("date,market,weight\n" + "".join(f"2020-03-24,M{j},0.4\n" for j in range(3)))
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    status, output, _ = cli("run", "--config", tmp_path / "study.yaml")
    assert status == 0 and "M0 0.356, M1 0.356" in output  # 1 − 4.32% / 15% of 0.5
    assert "<td>0.400</td><td>−0.044</td>" in (tmp_path / "out/report.html").read_text("utf-8")
