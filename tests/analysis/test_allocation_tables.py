import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.support.studies import allocated, inputs_of, random_returns

pytestmark = pytest.mark.unit

# In one year it earns 10%, with a MaxDD of 20%.
ONE_MARKET = np.array([[0.3], [-0.11], [-0.01], [-0.08]])


def tables(returns, **settings):
    inputs = inputs_of(returns, periods_per_year=4, **settings)
    return allocated(inputs).frames()


def prices(**settings):
    return tables(ONE_MARKET, **settings)["allocation_limits"].drop("alpha", "allowed").rows()


def test_a_budget_has_a_price():
    assert prices(budget=[0.3, 0.5], mandate={"limits": [{"alpha": 1, "limit": 0.5}]}) == [
        ("MaxDD", approx(0.1), False, 0, 0),
        ("Budget, min", approx(0.5), False, 0, 0),
        ("Budget, max", approx(0.5), True, approx(0.001), approx(0.002)),
    ]


def test_under_least_risk_a_point_buys_risk():
    mandate = {"objective": "min_risk", "alpha": 1}
    assert prices(mandate=mandate | {"min_reward": 0.05}) == [
        ("Reward, min", approx(0.05), True, approx(-0.01), approx(-0.02))
    ]
    assert prices(mandate=mandate, groups=[{"name": "all", "markets": ["M0"], "min": 0.4}]) == [
        ("Group all, min", approx(0.4), True, approx(-0.001), approx(-0.002))
    ]


def test_a_gain_below_the_risk_free_rate_is_not_called_a_loss():
    summary = tables(ONE_MARKET, bounds=[1, 1], risk_free=0.5)["allocation_summary"].row(0, named=True)
    assert summary["status"] == "no_reward" and summary["reward"] > 0
    assert "risk-free rate of 50%" in summary["explanation"] and "positive" not in summary["explanation"]


def test_the_most_reward_is_marked_where_it_is_a_loss():
    found = tables(-ONE_MARKET, mandate={"limits": [{"alpha": 1, "limit": 0.5}]})
    summary = found["allocation_summary"].row(0, named=True)
    assert (summary["status"], summary["reward"]) == ("no_reward", approx(-0.02))
    assert "within the limits has a positive return" in summary["explanation"]


@pytest.mark.parametrize(
    ("mandate", "hurdle"),
    [
        ({}, "risk-free rate of -1%"),
        ({"limits": [{"alpha": 1, "limit": 0.5}]}, "a positive return"),
        ({"objective": "max_growth"}, "The allocation has no positive return"),
    ],
)
def test_a_negative_rate_is_the_hurdle_of_a_ratio_alone(mandate, hurdle):
    found = tables(-ONE_MARKET, mandate=mandate, risk_free=-0.01)
    assert hurdle in found["allocation_summary"]["explanation"].item()


def test_a_mandate_that_is_infeasible_on_paths_says_so():
    found = tables(random_returns(), mandate={"limits": [{"alpha": 1, "limit": 0.001}]}, bootstrap={"fit_paths": 3})
    explanation = found["allocation_summary"]["explanation"].item()
    assert explanation.startswith("Over 3 bootstrap paths, MaxDD") and "fit_paths" in explanation


def test_a_fall_from_the_start_begins_a_period_before_the_first_date():
    inputs = inputs_of(np.array([[-0.1], [0.05], [0.2]]))
    fridays = replace(inputs.curves, dates=np.datetime64("2024-01-12") + 7 * np.arange(3))
    episodes = allocated(replace(inputs, curves=fridays)).episodes.frame
    assert episodes.select("peak", "periods", "days").rows() == [(dt.date(2024, 1, 5), 3, 21)]
