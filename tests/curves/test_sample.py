"""The built-in sample of trend-following curves."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster import Optimizer
from cdar_dagster.curves.read import read_curves
from cdar_dagster.curves.sample import reference_rates, trend_returns
from cdar_dagster.study import Source

pytestmark = [pytest.mark.unit, pytest.mark.older]


def test_the_sample_spans_the_papers_window_and_credits_its_source():
    curves = read_curves(Source())
    assert (str(curves.dates[0]), str(curves.dates[-1]), len(curves.markets)) == ("2000-01-03", "2011-08-31", 32)
    assert "European Central Bank" in curves.notes.remarks[0]


def test_later_years_are_much_weaker():
    def best(curves):
        return Optimizer(curves.returns, curves.years(None), bounds=(0.5, 0.5)).max_reward().reward

    assert best(read_curves(Source(start=dt.date(2012, 1, 1)))) < best(read_curves(Source())) / 3


def test_one_return_by_hand():
    rates = reference_rates().head(400)
    price = (rates["JPY"] / rates["USD"]).to_numpy()
    moves = price[1:] / price[:-1] - 1
    signal = np.mean([np.sign(price[-2] - price[-2 - days]) for days in (21, 63, 252)])
    position = signal * 0.02 / (moves[-61:-1].std(ddof=1) * 252**0.5)
    assert trend_returns(rates)["USDJPY"][-1] == approx(position * moves[-1])


def test_no_look_ahead():
    rates = reference_rates().head(500)
    shocked = rates.with_columns(USD=pl.when(pl.int_range(500) >= 400).then(pl.col("USD") * 2).otherwise("USD"))
    assert trend_returns(shocked).head(400).equals(trend_returns(rates).head(400))
    assert not trend_returns(shocked).head(401).equals(trend_returns(rates).head(401))
