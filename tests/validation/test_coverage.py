import datetime as dt

import numpy as np
import polars as pl
import pytest
from pytest import approx

from cdar_dagster.results.validation import Strategy, WalkForwardFits, WalkForwardTest
from cdar_dagster.validation import coverage, walk_forward
from cdar_dagster.validation.windows import windows
from cdar_dagster.workflow.checks import CHECKS
from tests.support.studies import inputs_of, random_returns, result_of, run_of

pytestmark = pytest.mark.unit

SETTINGS = {
    "walk_forward": {"window_months": 4, "refit_months": 2},
    "bootstrap": {"block_days": 10},
    "alphas": [1],
    "mandate": {"limits": [{"alpha": 1, "limit": 0.03}], "confidence": 0.9, "horizon_years": 0.2},
}


def test_later_data_moves_no_earlier_calibrated_weight():
    def weights(returns):
        inputs = inputs_of(returns, **SETTINGS)
        first_three = walk_forward.fits_needed(inputs)[:3]
        fitted = WalkForwardFits.merge([walk_forward.fit_window(inputs, *each) for each in first_three])
        return fitted.weights.frame.filter(strategy="calibrated")

    returns = random_returns(periods=200)  # 1 July is row 130
    before, after = weights(returns), weights(np.r_[returns[:130], 3 * random_returns(9, periods=150)])
    early = pl.col("test_start") <= dt.date(2020, 7, 1)
    assert before.filter(early).equals(after.filter(early)) and len(before.filter(early)) == 2 * 4
    assert not before.filter(~early).equals(after.filter(~early))


def test_spans_by_hand():
    # Fits are kept for 80 days from rows 87, 130 and 174; the fourth has no whole horizon. Row 100 loses 10%, and
    # rows 230 to 249 lose 0.2% each: too little for the MaxDD limit, but a mean drawdown of 0.7%.
    returns = np.zeros((260, 1))
    returns[100], returns[230:250] = -0.1, -0.002
    mandate = {"limits": [{"alpha": 1, "limit": 0.05}, {"alpha": 0, "limit": 0.005}], "horizon_years": 1}
    inputs = inputs_of(returns, **SETTINGS | {"mandate": mandate, "periods_per_year": 80})
    rows = pl.DataFrame(coverage.coverage(inputs, Strategy.MANDATE, windows(inputs), np.ones((4, 1))))
    assert rows.select("name", "spans", "independent_spans", "held").rows() == [
        ("MaxDD", 3, 2, 2),
        ("AvDD", 3, 2, 1),
        ("All limits", 3, 2, 1),
    ]
    assert rows["reward"][0] == approx(-0.14 / 3)


@pytest.mark.parametrize(("held", "warns"), [(20, False), (14, False), (12, True)])
def test_only_a_clear_shortfall_warns(held, warns):
    # Of 10 spans that each hold 9 times in 10, three or more fail 7% of the time, and four or more 1.3%.
    row = {"strategy": "calibrated", "name": "All limits", "spans": 20, "independent_spans": 10, "confidence": 0.9}
    test = result_of(WalkForwardTest, walk_forward_coverage=[row | {"held": held, "held_share": held / 20}])
    run = run_of(inputs_of(random_returns(), **SETTINGS), test)
    [check] = [check for check in CHECKS if check.name == "limits_held_as_promised"]
    assert bool(check.problems(run)) == warns
    assert check.figures(run) == {"held_share": held / 20, "confidence": 0.9, "independent_spans": 10}


def test_a_promise_that_was_not_tested_warns():
    test = result_of(WalkForwardTest, walk_forward_coverage={"strategy": ["mandate"], "name": ["All limits"]})
    settings = SETTINGS | {"mandate": SETTINGS["mandate"] | {"horizon_years": 0.3}}
    [warning] = coverage.shortfalls(run_of(inputs_of(random_returns(periods=200), **settings), test))
    assert "was not tested" in warning and "window_months" in warning
