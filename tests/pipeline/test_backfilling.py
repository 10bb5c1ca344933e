"""`span: backfill` in a study: estimates are fitted to, are never scored or booked, and are always called estimates."""

import datetime as dt
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError, Optimizer, backfill, read_curves
from cdar_dagster.results.validation import WalkForwardFits
from cdar_dagster.validation import walk_forward
from cdar_dagster.workflow import nights
from cdar_dagster.workflow.runs import Launch
from tests.support import literal
from tests.support.accounts import PINNED, Fund, calm_returns
from tests.support.studies import (
    hidden,
    metadata_of,
    query,
    random_returns,
    refresh,
    small_study,
    weekdays,
    write_returns,
)

pytestmark = pytest.mark.integration

BACKFILL = {"source": {"span": "backfill"}}
WINDOWS = {"walk_forward": {"window_months": 12, "refit_months": 3}, "alphas": [0.9], "bootstrap": {}}
RAGGED = hidden(random_returns(periods=780), 100, 400)
"""Three years. M2 starts on 2020-05-20, and M3 on 2021-07-14."""
LIMIT = {"limits": [{"alpha": 1, "limit": 0.1}]}


def inputs_from(folder, returns, **settings):
    fund = Fund(folder, BACKFILL)
    fund.write(returns)
    return nights.read_inputs(fund.study(**settings), Launch()).inputs


def walked_forward(inputs):
    fitted = WalkForwardFits.merge(
        [walk_forward.fit_window(inputs, *each) for each in walk_forward.fits_needed(inputs)]
    )
    return fitted.frames() | walk_forward.outcomes(inputs, fitted).frames()


def offered(text):
    return [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  cdar ")]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = BACKFILL | WINDOWS | {"mandate": LIMIT, "levels": 2, "current_weights": {"M3": 1}}
    study = small_study(tmp_path_factory.mktemp("backfilled"), RAGGED, **settings)
    return study, refresh(study)


def test_sql_keeps_the_real_returns_apart_from_the_estimates(study):
    settings, _ = study
    real = query(settings, "SELECT * FROM equity_curves WHERE market = 'M3' ORDER BY date")
    assert real["period_return"].to_numpy() == approx(RAGGED[400:, 3])
    assert real["cumulative_return"].to_numpy() == approx(RAGGED[400:, 3].cumsum())
    assert query(settings, "SELECT market, first_real_date, periods FROM backfilled_markets ORDER BY ALL").rows() == [
        ("M2", dt.date(2020, 5, 20), 100),
        ("M3", dt.date(2021, 7, 14), 400),
    ]
    estimates = query(settings, "SELECT period_return FROM backfilled_returns WHERE market = 'M3' ORDER BY date")
    assert estimates.to_series().to_numpy() == approx(backfill(RAGGED)[:400, 3])
    assert query(settings, "FROM source_differences").is_empty()


def test_the_allocation_is_fitted_to_the_estimates_and_the_book_has_none(study):
    settings, _ = study
    weights = query(settings, "SELECT weight FROM allocation ORDER BY market").to_series().to_numpy()
    assert weights == approx(Optimizer(backfill(RAGGED), years=3).max_reward({1: 0.1}).weights)
    booked = query(settings, "SELECT period_return FROM book ORDER BY date").to_series().to_numpy()
    assert booked == approx(RAGGED[400:, 3])


def test_every_place_that_shows_figures_names_the_estimates(study, cli, tmp_path):
    settings, result = study
    cli("export", tmp_path / "book.xlsx", "--out", settings["out"])
    workbook = openpyxl.load_workbook(tmp_path / "book.xlsx")
    flags = settings["source"]["path"], "--values", "returns", "--span", "backfill"
    texts = {
        "report": Path(settings["out"], "report.html").read_text("utf-8"),
        "curves": metadata_of(result, "equity_curves")[None]["notes"].replace("\\", ""),
        "frontiers": metadata_of(result, "efficient_frontiers")[None]["backfill"],
        "workbook": str(list(workbook["Summary"].values)),
        "preview": cli("preview", *flags)[1],
        "terminal": cli("try", "--out", settings["out"])[1],
    }
    explained = query(settings, "SELECT explained FROM backfilled_markets WHERE market = 'M3'").item()
    for place, text in texts.items():
        assert all(fact in text for fact in ("estimated", "M3", "2021-07-14", f"{explained:.0%}")), place
    assert "on the partly estimated history" in texts["report"] and "on the history" not in texts["report"]
    assert sum(row[-1] == "Partly estimated" for row in workbook["History"].values) == 400
    assert len(cli("preview", *flags, "--csv")[1].splitlines()) == 1 + np.isfinite(RAGGED).sum()
    with pytest.warns(UserWarning, match="M3 before 2021-07-14"):
        frame = read_curves(flags[0], values="returns", span="backfill")
    assert frame.drop("date").to_numpy() == approx(backfill(RAGGED))


def test_the_walk_forward_test_by_a_plain_loop(tmp_path):
    found = walked_forward(inputs_from(tmp_path, RAGGED, periods_per_year=260, mandate={"alpha": 0.9}, **WINDOWS))
    dates = weekdays(780)
    earned, equal, widths = [], [], []
    for fit in found["walk_forward_windows"].iter_rows(named=True):
        train = RAGGED[(dates >= fit["train_start"]) & (dates <= fit["train_end"])]
        markets = np.isfinite(train).sum(axis=0) >= 126
        weights = Optimizer(backfill(train[:, markets]), len(train) / 260).max_ratio(0.9).weights
        later = RAGGED[(dates >= fit["test_start"]) & (dates <= fit["test_end"])][:, markets]
        earned += list(later @ weights)
        equal += list(later.sum(axis=1) * weights.mean())
        widths.append(len(weights))
    assert widths == [3, 3, 3, 3, 3, 4, 4, 4]
    assert found["walk_forward_curve"]["period_return"].to_numpy() == approx(earned)
    assert found["walk_forward_curve"]["equal_weight_cumulative_return"].to_numpy() == approx(np.cumsum(equal))
    assert found["walk_forward"]["delivered_risk"].item() == approx(literal.cdar(literal.drawdowns(earned), 0.9))


@pytest.mark.parametrize(
    "settings",
    [
        {"mandate": LIMIT | {"confidence": 0.8, "horizon_years": 0.25}, "account": {"refit": "quarter"}},
        {"mandate": {"objective": "risk_parity", "shares": {"M0": 1, "M1": 1, "M2": 1, "M3": 2}}, "bounds": [0, 1]},
        {"mandate": LIMIT, "benchmark": "M0", "bounds": [0, 1], "market_bounds": {"M3": [0.1, 0.3]}},
        {"mandate": LIMIT, "current_weights": {"M3": 0.5}, "max_turnover": 3, "trading_costs": 0.001},
    ],
    ids=["account", "parity", "benchmark", "trade limits"],
)
def test_later_data_changes_no_earlier_fit_or_score(tmp_path, settings):
    changed = np.r_[RAGGED[:600], 3 * random_returns(9, periods=250)]
    before, after = (walked_forward(inputs_from(tmp_path, each, **WINDOWS | settings)) for each in (RAGGED, changed))
    cut = weekdays(601)[-1].item()
    for table, date in (("walk_forward_weights", "test_start"), ("walk_forward_curve", "date")):
        early = pl.col(date) < cut
        assert before[table].filter(early).equals(after[table].filter(early))
        assert not before[table].join(after[table], on=before[table].columns, how="anti", nulls_equal=True).is_empty()
    assert "M3" in before["walk_forward_weights"].filter(pl.col("test_start") < cut)["market"]


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_windows_whose_markets_cannot_meet_the_constraints_are_left_out(tmp_path):
    group = {"name": "new", "markets": ["M3"], "min": 0.3}
    found = walked_forward(inputs_from(tmp_path, RAGGED, groups=[group], mandate=LIMIT, **WINDOWS))
    assert found["walk_forward"]["windows"].to_list() == [3, 3]
    assert found["walk_forward_curve"]["date"].min() == dt.date(2022, 4, 1)

    fund = Fund(tmp_path, BACKFILL | WINDOWS | {"groups": [group]})
    fund.night(RAGGED)
    assert "leaves out 5 windows" in (tmp_path / "out/report.html").read_text("utf-8")
    fund.night(RAGGED[:600])
    assert "had started" in fund.sql("SELECT skipped FROM progress WHERE asset = 'walk_forward'").item()


def test_a_market_that_is_too_young_is_named_and_cuts_nothing(tmp_path):
    returns = hidden(random_returns(periods=400), 100, 300)
    returns[380:, 3] = np.nan
    curves = inputs_from(tmp_path, returns, market_bounds={"M3": [0, 1]}).curves
    assert curves.markets == ("M0", "M1", "M2") and len(curves.dates) == 400
    [warning] = curves.notes.warnings
    assert "M3 (80 returns)" in warning


def test_a_market_that_ends_early_ends_the_fit(tmp_path):
    returns = hidden(random_returns(periods=400), 100)
    returns[350:, 0] = np.nan
    curves = inputs_from(tmp_path, returns).curves
    assert curves.returns == approx(backfill(returns)[:350])
    assert "M0 ends 50 periods early" in curves.notes.warnings[0]


def test_a_level_starts_with_its_second_value_and_a_trade_list_with_its_first_trade(tmp_path):
    levels = hidden(100 + random_returns(periods=400).cumsum(axis=0), 200)
    [young] = inputs_from(tmp_path, levels, source={"values": "equity"}).curves.backfilled
    assert (young.periods, young.first_real_date) == (200, weekdays(202)[-1].item())

    profits = 1000 * random_returns(periods=400)
    trades = [
        f"{date} 1{j}:00,{name},{profits[row, j]:.2f}"
        for row, date in enumerate(weekdays(400))
        for j, name in enumerate(["Old", "New"][: 1 + (row >= 200)])
    ]
    (tmp_path / "trades.csv").write_text("\n".join(["Close time,Symbol,Profit", *trades]))
    with pytest.warns(UserWarning, match=f"New before {weekdays(201)[-1]}"):
        read_curves(tmp_path / "trades.csv", values="pnl", capital=1e4, span="backfill")


@pytest.mark.parametrize(("monthly", "cause"), [(slice(3, 4), "21 periods"), (slice(3), "days apart")])
def test_mixed_frequencies_are_refused(tmp_path, monthly, cause):
    prices = 100 + random_returns(periods=1200).cumsum(axis=0)
    prices[np.arange(1200) % 21 > 0, monthly] = np.nan
    with pytest.raises(InputError, match=f"M3.*{cause}"):
        inputs_from(tmp_path, hidden(prices, 570), source={"values": "prices"})


def test_an_old_market_that_is_idle_on_the_start_date_is_not_checked_as_a_young_one(tmp_path):
    returns = hidden(random_returns(periods=1200), 700)
    returns[np.isin(np.arange(1200) % 5, [1, 2, 3]), 1] = np.nan
    start = weekdays(1200)[101].item()
    curves = inputs_from(tmp_path, returns, source={"start": start}).curves
    assert curves.is_estimated.sum(axis=0).tolist() == [0, 0, 0, 599]


@pytest.mark.parametrize("settings", [{}, {"source": {"span": "common"}, "mandate": LIMIT | {"confidence": 0.9}}])
def test_a_start_that_is_padded_with_zeros_gets_a_warning(tmp_path, settings):
    padded = np.nan_to_num(hidden(random_returns(periods=500), 200))
    [warning] = inputs_from(tmp_path, padded, bootstrap={}, **settings).curves.notes.warnings
    assert all(fact in warning for fact in ("M3", "riskless", "empty"))


def test_so_do_zeros_that_follow_an_empty_start(tmp_path):
    returns = hidden(random_returns(periods=500), 100)
    returns[100:300, 3] = 0
    [warning] = inputs_from(tmp_path, returns).curves.notes.warnings
    assert "M3" in warning and "riskless" in warning


@pytest.mark.parametrize(("gaps", "benchmark"), [((200,), "M3"), ((200, 200, 250), "M0")])
def test_a_benchmark_and_some_market_must_be_real_throughout(tmp_path, gaps, benchmark):
    with pytest.raises(InputError, match=f"{benchmark}.*`source.start` to 2020-10-07"):
        inputs_from(tmp_path, hidden(random_returns(periods=400), *gaps), benchmark=benchmark)


@pytest.mark.usefixtures("memory_store", "decision_only")
def test_a_strategy_joins_a_live_account_with_one_acceptance(tmp_path):
    returns = hidden(calm_returns(440, 4), 300)
    fund = Fund(tmp_path, PINNED | BACKFILL | {"account": {"max_drawdown": 0.9, "shock": None, "brake": None}})
    statuses = []
    for periods in (422, 423, 426, 427, 428, 437):
        fund.night(returns[:periods])
        statuses.append(fund.status)
        if fund.status == "withheld":
            assert fund.failed_guards == ["same_markets"]
            fund.accept()
    assert statuses == ["published", "published", "withheld", "published", "published", "published"]
    assert fund.target["M3"] == 0.5
    assert fund.returns == approx([*(0.5 * returns[422:426, :3].sum(axis=1)), *(0.5 * returns[426:437].sum(axis=1))])


@pytest.mark.usefixtures("memory_store", "without_report")
def test_the_levels_are_checked_on_real_returns(tmp_path):
    returns = np.tile(np.r_[np.full(100, -0.005), calm_returns(200, 1)[:, 0]], (2, 1)).T * [1, 0.9]
    fund = Fund(tmp_path, PINNED | BACKFILL | {"current_weights": {"M1": 1}})
    fund.night(hidden(returns, 100))
    equity = np.r_[0, returns[100:, 1].cumsum()]
    assert fund.sql("SELECT current_drawdown FROM allocation_summary").item() == approx(equity.max() - equity[-1])


@pytest.mark.parametrize(("gap", "is_offered"), [(190, False), (210, True)])
def test_a_cut_of_over_half_the_history_offers_the_whole_command(tmp_path, cli, gap, is_offered):
    Fund(tmp_path).write(hidden(random_returns(periods=400), gap))
    command = ["preview", str(tmp_path / "curves.csv"), "--values", "returns"]
    *_, warning = cli(*command, "--span", "common")
    assert "M3 starts" in warning and offered(warning) == is_offered * [[*command, "--span", "backfill"]]


@pytest.mark.usefixtures("memory_store", "without_dagster")
def test_too_little_history_for_a_confidence_names_the_market_and_offers_a_backfill_first(tmp_path, cli):
    Fund(tmp_path).write(hidden(random_returns(periods=500), 200))
    flags = "--values", "returns", "--max-drawdown", "0.1", "--confidence", "0.9", "--out", tmp_path / "out"
    status, _, error = cli("run", tmp_path / "curves.csv", *flags)
    assert status == 2 and "M3 starts on 2020-10-07" in error
    assert [command[-2] for command in offered(error)] == ["--span", "--horizon-years"]
    assert offered(error)[0][-1] == "backfill"


@pytest.mark.parametrize(("gap", "confidence", "warns"), [(200, 0.9, True), (200, None, False), (2, 0.9, False)])
def test_span_all_warns_of_a_late_starter_under_a_confidence(tmp_path, gap, confidence, warns):
    settings = {"source": {"span": "all"}, "mandate": LIMIT | {"confidence": confidence}, "bootstrap": {}}
    warnings = inputs_from(tmp_path, hidden(random_returns(periods=500), gap), **settings).curves.notes.warnings
    assert [("M3" in warning and "--span backfill" in warning) for warning in warnings] == warns * [True]


@pytest.mark.usefixtures("memory_store", "without_dagster")
def test_ruin_that_rests_on_estimates_says_so(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_returns("young.csv", hidden(random_returns(periods=400), 200))
    _, output, _ = cli("run", "young.csv", "--values", "returns", "--span", "backfill", "--bounds", 50, 50)
    assert "peak on the partly estimated" in " ".join(output.split())


def test_markets_that_are_all_too_young_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("Date,A\n2024-01-15,\n2024-01-16,7\n")
    (tmp_path / "b.csv").write_text("Date,B\n2024-01-17,4\n2024-01-18,5\n")
    with pytest.raises(InputError, match="--span all"):
        read_curves(tmp_path, values="prices", span="backfill")
