"""Results come back labelled as the returns were, and weights can be scored on other returns."""

import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from pytest import approx

from cdar_dagster import Account, InputError, Optimizer, Portfolio, Ulcer
from tests.support.studies import random_returns

pytestmark = pytest.mark.unit

RETURNS = np.array([[0.04, 0.00], [-0.04, -0.02], [-0.04, 0.02], [0.08, 0.04]])
"""At half of each: 2%, −3%, −1% and 6%."""
DATES = pd.date_range("2021-03-31", periods=4, freq="QE", name="quarter")
PANDAS = pd.DataFrame(RETURNS, DATES, ["A", "B"])
POLARS = pl.DataFrame({"A": RETURNS[:, 0], "day": DATES.to_numpy().astype("M8[D]"), "B": RETURNS[:, 1]})


def halves(returns, **settings):
    return Optimizer(returns, years=1, **settings).evaluate([0.5, 0.5])


@pytest.mark.parametrize("index", [DATES, DATES.tz_localize("Asia/Tokyo"), DATES.to_period(), pd.RangeIndex(5, 9)])
def test_pandas_gives_pandas_with_its_own_index(index):
    portfolio = halves(PANDAS.set_axis(index))
    pd.testing.assert_series_equal(portfolio.returns, pd.Series([0.02, -0.03, -0.01, 0.06], index, name="return"))
    pd.testing.assert_series_equal(portfolio.drawdowns, pd.Series([0, 0.03, 0.04, 0], index, name="drawdown"))
    pd.testing.assert_frame_equal(portfolio.to_frame(), pd.DataFrame({"market": ["A", "B"], "weight": 0.5}))


def test_a_pandas_column_of_dates_becomes_the_index():
    assert halves(PANDAS.reset_index()).returns.index.equals(DATES)


def test_all_else_gives_polars():
    dated = halves(POLARS)
    assert dated.drawdowns.columns == ["day", "drawdown"] and dated.returns["day"].equals(POLARS["day"])
    assert dated.returns["return"].to_list() == approx([0.02, -0.03, -0.01, 0.06])
    assert dated.to_frame().rows() == [("A", 0.5), ("B", 0.5)]
    assert halves(RETURNS).drawdowns.to_list() == approx([0, 0.03, 0.04, 0])
    assert halves(np.array([RETURNS, -RETURNS])).drawdowns["1"].to_list() == approx([0.02, 0, 0, 0.06])


def test_changing_a_result_changes_no_figure():
    portfolio = halves(PANDAS)
    drawdowns = portfolio.drawdowns
    drawdowns.iloc[:] = 1
    assert portfolio.risk(1) == approx(0.04)


def test_nothing_needs_pandas():
    script = """
import sys
sys.modules["pandas"] = None
from cdar_dagster import Optimizer
frontier = Optimizer([[0.04, 0], [-0.04, 0.01], [0.05, -0.02]], years=1).frontier(1, 2)
print(frontier.to_frame().shape, len(frontier[1].evaluate([[0.01, 0.02]]).returns))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "(2, 5) 1\n"


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_frontier_and_its_slices_have_a_frame_and_a_plot(kind):
    returns = random_returns(markets=2)
    frontier = Optimizer(kind({"A": returns[:, 0], "B": returns[:, 1]}), 1, (0, 1)).frontier(0.9, 4)
    frame = frontier.to_frame()
    assert isinstance(frame, kind) and list(frame.columns) == ["risk", "reward", "reward_risk", "A", "B"]
    expected = [[p.risk(0.9), p.reward, p.ratio(0.9) or np.nan, *p.weights] for p in frontier]
    assert frame.to_numpy() == approx(np.array(expected), nan_ok=True)
    assert frontier[1:3].to_frame().to_numpy() == approx(np.array(expected[1:3]))
    assert frontier[::2].plot().axes[0].lines[0].get_xydata() == approx(np.array(expected)[::2, :2])
    assert frontier[:0].to_frame().shape == (0, 5)
    with pytest.raises(InputError, match="'risk'"):
        Optimizer(kind({"risk": returns[:, 0]}), 1).frontier(1, 2).to_frame()


def test_a_test_set_is_matched_by_name_and_earns_its_own_reward():
    fitted = Optimizer(PANDAS, years=1, expected_returns=[9, 9], risk_free=0.01).evaluate({"A": 1, "B": 0.5})
    months = pd.date_range("2022-01-31", periods=6, freq="ME")
    test = pd.DataFrame(
        {"note": "x", "B": [0.02, -0.02, 0, 0, 0.04, 0], "C": np.nan, "A": 0.01 * np.arange(-2, 4)}, months
    )
    scored = fitted.evaluate(test)
    earned = np.array([-0.01, -0.02, 0, 0.01, 0.04, 0.03])
    assert scored.returns.to_numpy() == approx(earned) and scored.returns.index.equals(months)
    assert (scored.reward, scored.risk(1)) == approx((0.1, 0.03), rel=0.02)
    assert scored.sharpe == approx(0.09 / (earned.std(ddof=1) * 12**0.5), rel=0.02)
    with pytest.raises(InputError, match="'B'"):
        fitted.evaluate(test.drop(columns="B"))


@pytest.mark.parametrize("train", [RETURNS, PANDAS, POLARS], ids=["array", "pandas", "polars"])
def test_an_array_is_matched_by_place_and_has_the_periods_of_the_fit(train):
    fitted = Optimizer(train, years=2).evaluate([1, 0.5])
    assert fitted.evaluate(train).reward == approx(fitted.reward)
    assert fitted.evaluate(RETURNS[:1]).reward == approx(0.04 * 2)
    with pytest.raises(InputError, match="2 markets"):
        fitted.evaluate(RETURNS[:, :1])


def test_a_test_set_keeps_the_costs_needs_the_benchmark_and_makes_no_promise():
    assert halves(RETURNS, trading_costs=0.01).evaluate(2 * RETURNS).reward == approx(0.08 - 0.01)
    relative = halves(RETURNS, benchmark=np.full(4, 0.001))
    assert relative.evaluate(RETURNS, benchmark=np.full(4, 0.002)).reward == approx(0.032)
    with pytest.raises(InputError, match="benchmark"):
        relative.evaluate(RETURNS)
    safe = Optimizer(random_returns(periods=200), years=4).calibrated({1: 0.1})
    assert type(safe.evaluate(random_returns(1))) is Portfolio
    with pytest.warns(UserWarning, match="Pass period returns"):
        safe.evaluate(100 + random_returns(1).cumsum(axis=0))


@pytest.mark.parametrize(
    "undated",
    [
        POLARS.with_columns(pl.col("day").cast(pl.String)),
        POLARS.with_columns(pl.col("day").dt.strftime("%Y%m%d").cast(pl.Int64)),
        PANDAS.reset_index(drop=True).assign(day=DATES.date),
    ],
    ids=["text", "numbers", "objects"],
)
def test_a_test_sets_dates_are_never_ignored_as_one_more_column(undated):
    with pytest.raises(InputError, match=r"'day'.*dates"):
        halves(POLARS).evaluate(undated)


@pytest.mark.parametrize("benchmark", [PANDAS["B"], POLARS.select("day", "B")], ids=["pandas", "polars"])
def test_a_dated_benchmark_is_held_against_the_dates_of_polars_returns(benchmark):
    with warnings.catch_warnings(action="error"):
        assert halves(POLARS, benchmark=benchmark).reward == approx(0.04 - 0.04)
    with pytest.warns(UserWarning, match="other dates"):
        halves(POLARS).evaluate(POLARS.with_columns(pl.col("day").dt.offset_by("1y")), benchmark=benchmark)


def test_a_polars_time_zone_is_plotted_by_its_own_clock():
    zoned = POLARS.with_columns(pl.col("day").cast(pl.Datetime).dt.replace_time_zone("Asia/Tokyo"))
    for shown in (halves(zoned), Account(0.5).replay(halves(zoned).returns)):
        [line] = shown.plot().axes[0].lines
        assert num2date(line.get_xydata()[-1, 0]).replace(tzinfo=None) == DATES[-1]


@pytest.mark.parametrize("returns", [PANDAS, PANDAS.to_period(), POLARS], ids=["pandas", "periods", "polars"])
def test_plots_are_by_date_and_a_portfolios_returns_go_wherever_a_series_does(returns):
    portfolio = halves(returns)
    assert Ulcer().of(portfolio.returns) == approx(0.025)
    assert Account(0.06).max_size(portfolio.returns) == approx(0.06 / 0.09)
    for shown in (portfolio, Account(0.5).replay(portfolio.returns)):
        [line] = shown.plot().axes[0].lines
        assert abs(num2date(line.get_xydata()[-1, 0]).replace(tzinfo=None) - DATES[-1]).days <= 1


def test_each_plot_can_go_into_the_callers_axes():
    figure = Figure()
    left, middle, right = figure.subplots(1, 3)
    optimizer = Optimizer(PANDAS)
    assert halves(PANDAS).plot(ax=left) is figure and Account(0.5).replay([0.01, -0.02]).plot(ax=middle) is figure
    assert left.lines[0].get_ydata() == approx([0, 0.02, -0.01, -0.02, 0.04])
    assert left.collections[0].get_paths()[0].vertices[:, 1].min() == approx(-0.04)
    for alpha in (1, 0):
        assert optimizer.frontier(alpha, 2).plot(ax=right) is figure
    assert len({line.get_color() for line in right.lines}) == 2 and len(figure.axes) == 3
    assert right.get_xlabel() == "Risk"


@pytest.mark.parametrize(
    "call",
    [
        lambda o, limit: o.max_reward({1: limit}),
        lambda o, limit: o.max_ratio(0.9, limits={Ulcer(): limit}),
        lambda o, limit: o.calibrated({1: limit}),
        lambda o, limit: o.frontier(1, [limit, 30]),
    ],
)
def test_a_limit_in_percent_gets_one_warning_at_the_callers_line(call):
    optimizer = Optimizer(random_returns(periods=200), years=4)
    with pytest.warns(UserWarning, match=r"fractions.*write 0\.25") as caught:
        call(optimizer, 25)
    assert [each.filename for each in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        call(optimizer, 0.25)


def ten_daily_years():
    return pd.DataFrame(random_returns(periods=2600)[:, :2], pd.bdate_range("2015-01-05", periods=2600), ["A", "B"])


@pytest.mark.parametrize(
    "rows",
    [np.r_[:260, 1300:1560], np.r_[:5], np.r_[4:6], np.r_[4:7], np.r_[:520:2]],
    ids=["two crisis years", "one week", "Friday to Monday", "Friday to Tuesday", "every other day"],
)
def test_a_test_set_with_long_gaps_or_of_a_few_days_is_annualised_by_its_periods(rows):
    daily = ten_daily_years()
    test = daily.iloc[rows]
    with pytest.warns(UserWarning, match="by the dates"):
        assert Optimizer(daily).evaluate(0.5).evaluate(test).reward == approx(261 * test.to_numpy().mean(), rel=0.002)


@pytest.mark.filterwarnings("error")
def test_a_test_set_of_longer_periods_needs_dates_that_can_be_read():
    daily = ten_daily_years()
    fitted = Optimizer(daily).evaluate(0.5)
    assert fitted.evaluate(daily.resample("ME").sum()).reward == approx(fitted.reward, rel=0.01)
    assert fitted.evaluate(daily.resample("W").sum()).reward == approx(fitted.reward, rel=0.01)
    for keys in ([daily.index.year, daily.index.month], daily.index.year):
        with pytest.raises(InputError, match="reset_index"):
            fitted.evaluate(daily.groupby(keys).sum())
    assert fitted.evaluate(daily.reset_index(drop=True)).reward == approx(fitted.reward)


def test_a_benchmark_of_prices_gets_a_warning():
    daily = ten_daily_years()
    with pytest.warns(UserWarning, match="benchmark.*period returns"):
        Optimizer(daily, benchmark=100 * (1 + daily["A"]).cumprod())
