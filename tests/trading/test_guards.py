from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cdar_dagster import Study
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.alignment.returns import align
from cdar_dagster.curves.model import Notes, Observations
from cdar_dagster.study import Guards
from cdar_dagster.trading.guards import GUARDS, Comparison
from tests.support.nights import with_gap
from tests.support.studies import random_returns, weekdays

pytestmark = pytest.mark.unit

RETURNS = random_returns(periods=320)
SPARSE = np.where(np.random.default_rng(0).random(RETURNS.shape) < 0.7, np.nan, RETURNS)


def run(returns, skip=0, weights=(1, 1, 1, 1), source=None, **settings):
    study = Study(source={"path": "curves.csv", "values": "returns", **(source or {})}, **settings)
    markets = tuple(f"M{j}" for j in range(returns.shape[1]))
    curves = align(Observations("", weekdays(len(returns))[skip:], markets, returns[skip:]), study.source, Notes())
    return SimpleNamespace(inputs=FitInputs(study, curves), weights=dict(zip(markets, weights, strict=False)))


def compared(now, before):
    return Comparison(now.inputs, before.inputs, now.weights, before.weights, frozenset(), Guards())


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
    ],
)
def test_what_each_guard_stops(before, now, failed):
    change = compared(now, before)
    assert [guard.name for guard in GUARDS if not guard.find(change).passed] == failed


def test_a_threshold_can_be_set():
    change = compared(run(edited(319, 1, 0.2)), run(RETURNS[:319]))
    assert not GUARDS[0].find(change).passed and GUARDS[0].find(replace(change, settings=Guards(outlier=50))).passed


def test_the_feed_comes_back_whole_from_the_fitted_curves_and_its_differences():
    curves = run(with_gap(SPARSE, slice(250), 3), source={"min_history_years": 0.5}).inputs.curves
    again = curves.fitted.changed(curves.feed.differences(curves.fitted))
    assert len(curves.markets) == 3 and again.markets == curves.feed.markets
    assert np.array_equal(again.returns, curves.feed.returns, equal_nan=True)
