"""`backfill`, against synthetic markets whose hidden early returns are known."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import InputError, Optimizer, backfill
from cdar_dagster.risk.backfill import fill_leading_gaps
from tests.support.studies import hidden, weekdays

pytestmark = pytest.mark.unit


def factor_returns(seed=0, periods=2520, markets=12):
    """Two common factors, and a Sharpe ratio of about 1. The last two markets share a third factor of their own."""
    rng = np.random.default_rng(seed)
    returns = rng.standard_normal((periods, 2)) @ rng.uniform(0.2, 1, (2, markets))
    returns += rng.standard_normal((periods, markets))
    returns[:, -2:] += 1.5 * rng.standard_normal((periods, 1))
    return 0.004 * returns + 0.0004


def sharpes(returns):
    return returns.mean(axis=0) / returns.std(axis=0)


@pytest.mark.parametrize("gaps", [(2016, 2016, 2016, 2016), (1000, 1500, 1900, 2016)], ids=["together", "ragged"])
@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_volatilities_and_correlations_within_sampling_error(seed, gaps):
    truth = factor_returns(seed)
    filled = backfill(hidden(truth, *gaps))
    early = slice(min(gaps))
    error = np.sqrt(1 / 504 + 2 / min(gaps))  # of the real periods, and of both early samples
    assert filled[early].std(axis=0) == approx(truth[early].std(axis=0), rel=3 * error / np.sqrt(2))
    assert np.corrcoef(filled[early].T) == approx(np.corrcoef(truth[early].T), abs=3 * error)


def test_with_more_markets_than_shared_periods_young_markets_still_move_together():
    found = []
    for seed in range(20):
        truth = factor_returns(seed, periods=240, markets=40)
        filled = backfill(hidden(truth, 219, 222), seed)[:219, -2:]
        found.append([*(filled.std(axis=0) / truth[:219, -2:].std(axis=0)), np.corrcoef(filled.T)[0, 1]])
        found[-1][-1] -= np.corrcoef(truth[:219, -2:].T)[0, 1]
    assert np.mean(found, axis=0) == approx([1, 1, 0], abs=0.15)


@pytest.mark.parametrize(("crash", "gap"), [(slice(500, 510), 2000), (slice(0, 10), 10)], ids=["long", "all crash"])
def test_a_crash_of_the_older_markets_is_in_the_young_one(crash, gap):
    rng = np.random.default_rng(0)
    factor = rng.normal(0.0003, 0.01, (2520, 1))
    factor[crash] = -0.04
    truth = factor + rng.normal(0, 0.004, (2520, 6))
    assert backfill(hidden(truth, gap))[crash, -1].sum() == approx(-0.4, abs=0.06)


def test_the_explained_variance_is_that_of_the_model():
    rng = np.random.default_rng(0)
    older = rng.standard_normal((3000, 5))
    young = np.c_[0.8 * older[:, 0] + 0.6 * rng.standard_normal(3000), rng.standard_normal(3000)]
    explained = fill_leading_gaps(np.c_[older, young], np.array([0, 0, 0, 0, 0, 1000, 1000]), 0).explained
    assert explained[5:] == approx([0.64, 0], abs=0.03)


def test_a_recent_winner_gets_the_older_markets_sharpe_ratio_and_not_its_own():
    truth = factor_returns()
    truth[2142:, -1] += 0.003
    filled = backfill(hidden(truth, 2142))
    assert sharpes(truth[2142:])[-1] > 4 * np.median(sharpes(truth[:, :-1]))
    assert sharpes(filled[:2142])[-1] == approx(np.median(sharpes(truth[:2142, :-1])), abs=0.015)


def test_a_young_hedge_is_no_free_profit():
    rng = np.random.default_rng(0)
    index = rng.normal(0.0008, 0.01, 2520)
    filled = backfill(hidden(np.c_[index, rng.normal(-index, 0.0005)], 2000))
    assert sharpes(filled[:2000].sum(axis=1)) == approx(sharpes(index), rel=0.2)  # unchecked, it is 40 times that


@pytest.mark.parametrize("legs", [2, 3])
def test_nor_are_young_markets_that_start_together_and_hedge_each_other(legs):
    rng = np.random.default_rng(0)
    truth = rng.normal(0.006, 0.03, (180, 5 + legs))
    truth[:, -1] = rng.normal(-truth[:, 5:-1].sum(axis=1), 0.003)
    hedged = backfill(hidden(truth, *[144] * legs))[:144, 5:].sum(axis=1)
    assert abs(hedged.mean()) < 0.003  # each leg alone would get 0.006


def test_cash_lends_nobody_its_sharpe_ratio():
    rng = np.random.default_rng(0)
    truth = np.c_[rng.uniform(0.002, 0.004, 240), rng.normal(0.005, 0.04, 240)]
    assert abs(sharpes(backfill(hidden(truth, 200))[:200, 1])) < 0.1


def test_an_older_market_that_went_still_does_not_blow_up_the_estimates():
    truth = factor_returns(markets=4)
    truth[2000:, 0] *= 1e-4
    truth[:, 1] = 0
    assert backfill(hidden(truth, 2000))[:2000, -1].std() == approx(truth[:2000, -1].std(), rel=0.15)


def test_the_seed_decides_the_noise_but_not_the_mean():
    ragged = hidden(factor_returns(), 2000)
    first, again, other = (backfill(ragged, seed)[:2000, -1] for seed in (0, 0, 1))
    assert np.array_equal(first, again) and np.corrcoef(first, other)[0, 1] < 0.7
    assert first.sum() == approx(other.sum())


@pytest.mark.parametrize("dropped", [0, 1], ids=["growing", "rolling"])
def test_one_more_day_hardly_changes_it(dropped):
    ragged = hidden(factor_returns(periods=2540), 1800, 2142, 2142)
    for days in range(2520, 2540):
        before = backfill(ragged[:days])[dropped:1800, -3:]
        after = backfill(ragged[dropped : days + 1])[: 1800 - dropped, -3:]
        assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.95


def test_only_leading_gaps_are_filled_and_the_input_is_left_alone():
    ragged = hidden(factor_returns(periods=400, markets=4), 100, 200)
    ragged[300, 0] = ragged[250, 3] = ragged[390:, 1] = np.nan
    given = ragged.copy()
    filled = backfill(ragged)
    assert np.array_equal(ragged, given, equal_nan=True)
    assert np.array_equal(filled[200:], given[200:], equal_nan=True) and not np.isnan(filled[:200]).any()
    assert np.array_equal(filled[:100, :2], given[:100, :2]) and np.array_equal(filled[100:200, :3], given[100:200, :3])


def test_frames_come_back_as_they_were_given():
    ragged = hidden(factor_returns(periods=400, markets=3), 200)
    pandas = pd.DataFrame(ragged, pd.DatetimeIndex(weekdays(400)), ["a", 7, "c"])
    polars = pl.DataFrame({"a": ragged[:, 0], "date": weekdays(400), "b": ragged[:, 1], "c": ragged[:, 2]})
    assert backfill(np.ma.array(np.nan_to_num(ragged), mask=np.isnan(ragged))) == approx(backfill(ragged))
    pd.testing.assert_frame_equal(backfill(pandas), pd.DataFrame(backfill(ragged), pandas.index, pandas.columns))
    assert pandas["c"].isna().sum() == 200
    for frame in (polars, polars.fill_nan(None), polars.lazy()):
        filled = backfill(frame).lazy().collect()
        assert filled.columns == polars.columns and filled.drop("date").to_numpy() == approx(backfill(ragged))


@pytest.mark.parametrize(
    ("step", "enough", "age"), [("B", 127, "5.5 months"), ("W", 26, "5.5 months"), ("ME", 18, "17 returns")]
)
def test_it_takes_six_months_and_eighteen_returns(step, enough, age):
    def frame(real):
        ragged = hidden(factor_returns(periods=300, markets=3), 300 - real)
        return pd.DataFrame(ragged, pd.date_range("1990-01-01", periods=300, freq=step), ["a", "b", "young"])

    assert backfill(frame(enough)).notna().all(axis=None)
    too_few = int(0.95 * enough)
    with pytest.raises(InputError, match=rf"'young' \({age}\)"):
        backfill(frame(too_few))


@pytest.mark.parametrize(
    ("returns", "cause"),
    [
        (hidden(np.ones((50, 2)), 1, 1), "first row"),
        (hidden(np.ones((50, 2)), 50), r"'1' \(0 returns\)"),
        (np.ones((2, 50, 2)), "one history"),
        ([[0.1, np.inf], [0.1, 0.2]], "infinite"),
    ],
)
def test_what_cannot_be_filled_is_refused(returns, cause):
    with pytest.raises(InputError, match=cause):
        backfill(returns)


def test_a_market_of_another_frequency_is_refused():
    daily = pd.DataFrame(hidden(factor_returns(periods=1200, markets=3), 570), pd.DatetimeIndex(weekdays(1200)))
    is_month_end = np.arange(1200) % 21 == 0
    monthly_fund = daily.copy()
    monthly_fund.loc[~is_month_end, 2] = np.nan
    copied_forward = monthly_fund.copy()
    copied_forward.iloc[570:] = monthly_fund.iloc[570:].fillna(0)
    some_marks_missing = copied_forward.copy()
    some_marks_missing.loc[monthly_fund[2].dropna().index[3::5], 2] = 0
    for frame in (monthly_fund, copied_forward, some_marks_missing):
        with pytest.raises(InputError, match=r"'2'.* 2[12] periods"):
            backfill(frame)
    with pytest.raises(InputError, match=r"'2'.* 29.4 days apart to 1.4"):
        backfill(daily[is_month_end | daily[2].notna()])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share_of_days", [0.05, 0.2, 0.5, 0.9])
def test_a_strategy_that_trades_on_few_days_is_not_taken_for_a_slower_market(share_of_days):
    for seed in range(20):
        returns = hidden(factor_returns(seed, periods=600, markets=3), 300)
        returns[301:, 2] *= np.random.default_rng(seed).random(299) < share_of_days
        assert np.isfinite(backfill(returns)).all()


def test_idle_days_that_are_empty_are_refused_until_they_are_zeros():
    returns = hidden(factor_returns(periods=600, markets=3), 300)
    is_idle = np.isin(np.arange(600) % 5, [1, 3, 4]) & (np.arange(600) > 300)  # it trades on Mondays and Wednesdays
    returns[is_idle, 2] = np.nan
    with pytest.raises(InputError, match=r"120 of the 298.* put 0"):
        backfill(returns)
    returns[is_idle, 2] = 0
    assert backfill(returns)[:300, 2].std() == pytest.approx(returns[300:, 2].std(), rel=0.15)


def test_a_market_that_brings_weekends_gets_a_warning():
    dates = pd.date_range("2015-01-01", periods=1400)
    frame = pd.DataFrame(hidden(factor_returns(periods=1400, markets=3), 700), dates)
    frame.loc[dates.day_of_week > 4, [0, 1]] = np.nan
    with pytest.warns(UserWarning, match=r"2 \(1.4 days apart before it, and 1 since"):
        backfill(frame.dropna(how="all"))


def test_a_start_that_is_padded_with_zeros_is_left_alone_with_a_warning():
    padded = np.nan_to_num(hidden(factor_returns(periods=400, markets=3), 200))
    with pytest.warns(UserWarning, match=r"riskless: 2\."):
        assert np.array_equal(backfill(padded), padded)


def test_the_optimizer_points_to_it_only_where_it_would_help():
    truth = factor_returns(periods=100, markets=3)
    with pytest.raises(InputError, match=r"'2'.*backfill"):
        Optimizer(hidden(truth, 30), years=1)
    for rows, columns in ((0, slice(None)), (50, 1)):
        holed = truth.copy()
        holed[rows, columns] = np.nan
        with pytest.raises(InputError, match="Fill or drop"):
            Optimizer(holed, years=1)
