import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

from cdar_dagster import Study
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.alignment.returns import align
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.decide import decide
from cdar_dagster.trading.record import Record
from cdar_dagster.trading.tonight import Approval, Tonight
from tests.support.nights import with_gap
from tests.support.studies import random_returns, result_of, run_of, weekdays

pytestmark = pytest.mark.unit

NOW = dt.datetime(2021, 3, 25, 18)  # two days after the last of RETURNS
RETURNS = random_returns(periods=320)
SPARSE = np.where(np.random.default_rng(0).random(RETURNS.shape) < 0.7, np.nan, RETURNS)


def run(returns, skip=0, weights=(1, 1, 1, 1), source=None, last_date=None, **settings):
    study = Study(source={"path": "curves.csv", "values": "returns", **(source or {})}, **settings)
    markets = tuple(f"M{j}" for j in range(returns.shape[1]))
    dates = weekdays(len(returns))
    dates[-1] = last_date or dates[-1]
    curves = align(Observations("", dates[skip:], markets, returns[skip:]), study.source, Notes())
    tables = {"allocation": {"market": markets, "weight": weights[: len(markets)]}}
    return run_of(FitInputs(study, curves), result_of(Allocation, allocation_summary={"status": "optimal"}, **tables))


def failed_guards(before, now):
    first = decide(Record(), Tonight(before, NOW), Policy.of(before.study), Approval("tester", ""))
    record = replace(first.record, mix=replace(first.record.mix, run_id="an earlier run"))
    second = decide(record, Tonight(now, NOW), Policy.of(now.study))
    assert not second.faults
    return [found.guard for found in second.checked.failed]


def limited(limit, **more):
    return {"mandate": {"limits": [{"alpha": 1, "limit": limit}]}, **more}


def edited(rows, market, value):
    returns = RETURNS.copy()
    returns[rows, market] = value
    return returns


@pytest.mark.parametrize(
    ("before", "now", "failed"),
    [
        pytest.param(run(RETURNS[:300]), run(RETURNS), [], id="new days"),
        pytest.param(run(RETURNS[:300]), run(RETURNS, skip=20), [], id="a rolling window"),
        pytest.param(run(RETURNS[:300]), run(RETURNS.round(7)), [], id="rounding"),
        pytest.param(run(RETURNS[:319]), run(RETURNS, skip=100), ["history_not_lost"], id="a lost start"),
        pytest.param(run(RETURNS), run(RETURNS[:319]), ["history_not_lost"], id="an older file"),
        pytest.param(run(RETURNS), run(with_gap(RETURNS, 9, 1)), ["history_not_lost"], id="a hole"),
        pytest.param(run(RETURNS), run(RETURNS - 1e-5), ["history_not_restated"], id="small changes add up"),
        pytest.param(run(RETURNS), run(RETURNS[:, :3]), ["same_markets"], id="a market dropped"),
        pytest.param(run(RETURNS[:300]), run(edited(slice(300, None), 2, 0)), ["no_stale_market"], id="a frozen feed"),
        pytest.param(run(RETURNS[:318]), run(with_gap(RETURNS, slice(318, None), 2)), [], id="a holiday"),
        pytest.param(run(with_gap(RETURNS, 9, 1)), run(edited(9, 1, 0.5)), ["no_outlier"], id="a bad late value"),
        pytest.param(run(edited(9, 1, 0.9)[:319]), run(edited([9, 319], 1, [0.9, 0.5])), ["no_outlier"], id="again"),
        pytest.param(run(RETURNS), run(RETURNS, weights=(3, 0, 1, 0)), ["weights_are_steady"], id="new weights"),
        pytest.param(run(RETURNS), run(RETURNS, weights=(3, 0, 1, 0), bounds=[0, 3]), [], id="other settings"),
        pytest.param(run(RETURNS), run(RETURNS, source={"start": "2020-06-01", "end": "2020-12-01"}), [], id="a span"),
        pytest.param(
            run(SPARSE[:300], source={"span": "all"}), run(SPARSE, source={"span": "all"}), [], id="lists of trades"
        ),
        pytest.param(run(RETURNS), run(edited(319, 1, RETURNS[319, 1] - 0.02)), [], id="the close"),
        pytest.param(run(RETURNS), run(edited(318, 1, RETURNS[318, 1] - 0.003)), [], id="yesterday settles"),
        pytest.param(run(RETURNS), run(edited(318, 1, RETURNS[318, 1] - 0.01)), ["history_not_restated"], id="too far"),
        pytest.param(
            run(RETURNS[:317]),
            run(with_gap(RETURNS, slice(317, None), 2), guards={"stale_periods": 2}),
            ["no_stale_market"],
            id="a stated lateness",
        ),
        pytest.param(run(RETURNS), run(edited(314, 1, RETURNS[314, 1] - 0.003)), ["history_not_restated"], id="late"),
        pytest.param(run(RETURNS[:319]), run(RETURNS, last_date="2080-03-23"), ["dates_are_plausible"], id="2080"),
        pytest.param(run(RETURNS[:99]), run(RETURNS[:100], last_date="2021-01-05"), ["dates_are_plausible"], id="gap"),
        pytest.param(run(RETURNS), run(RETURNS, source={"max_age_days": 1}), ["feed_is_fresh"], id="an old feed"),
        pytest.param(run(RETURNS), run(RETURNS, source={"max_age_days": 2}), [], id="a fresh feed"),
        pytest.param(run(RETURNS), run(RETURNS, current_weights={"M0": 69}), ["holdings_are_plausible"], id="69"),
        pytest.param(run(RETURNS), run(RETURNS, current_weights={"M0": 2.5}), [], id="a large holding"),
        pytest.param(run(RETURNS, **limited(0.15)), run(RETURNS, **limited(1.5)), ["limits_are_steady"], id="1.5"),
        pytest.param(run(RETURNS, **limited(0.05)), run(RETURNS, **limited(0.5)), [], id="research tries a limit"),
        *(
            pytest.param(run(RETURNS[:319], **before), run(RETURNS, **now), failed, id=name)
            for name, before, now, failed in [
                ("0.5", limited(0.05, account=True), limited(0.5, account=True), ["limits_are_steady"]),
                ("0.015", limited(0.15, account=True), limited(0.015, account=True), ["limits_are_steady"]),
                ("0.2", limited(0.15, account=True), limited(0.2, account=True), ["limits_are_steady"]),
                ("0.1", limited(0.15, account=True), limited(0.1, account=True), []),
                ("a start", {"account": {"drawdown": 0.08}}, {"account": True}, ["limits_are_steady"]),
            ]
        ),
    ],
)
def test_what_each_guard_stops(before, now, failed):
    assert failed_guards(before, now) == failed


def test_a_threshold_can_be_set():
    before = run(RETURNS[:319])
    assert failed_guards(before, run(edited(319, 1, 0.2))) == ["no_outlier"]
    assert failed_guards(before, run(edited(319, 1, 0.2), guards={"outlier": 50})) == []


@pytest.mark.parametrize("span", ["common", "all"])
def test_a_monthly_reporter_is_stale_only_once_it_has_missed_its_reports(span):
    months = weekdays(320).astype("datetime64[M]")
    month_ends = np.flatnonzero(months[1:] != months[:-1])

    def reported(periods, until=320):
        """Each month's figure comes eight days late."""
        is_out = np.isin(np.arange(periods), month_ends[(month_ends + 8 < periods) & (month_ends < until)])
        return run(with_gap(RETURNS[:periods], ~is_out, 3), source={"span": span})

    assert not any(failed_guards(reported(periods - 1), reported(periods)) for periods in range(270, 320))
    assert failed_guards(reported(319, until=270), reported(320, until=270)) == ["no_stale_market"]


def test_the_feed_comes_back_whole_from_the_fitted_curves_and_its_differences():
    curves = run(with_gap(SPARSE, slice(250), 3), source={"min_history_years": 0.5}).inputs.curves
    again = curves.real.changed(curves.feed.differences(curves.real))
    assert len(curves.markets) == 3 and again.markets == curves.feed.markets
    assert np.array_equal(again.returns, curves.feed.returns, equal_nan=True)
