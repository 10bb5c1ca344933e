"""Each stop of the dial is what a study with that limit gives."""

from unittest import mock

import pytest
from pytest import approx

from cdar_dagster import Optimizer, Study
from cdar_dagster.analysis import dial
from cdar_dagster.optimize.history import History
from cdar_dagster.results.allocation import Dial
from cdar_dagster.risk.out_of_bag import RESAMPLES
from cdar_dagster.workflow import nights
from tests.support.accounts import CALM, Fund, then
from tests.support.studies import allocated, inputs_of, random_returns, run_of

pytestmark = pytest.mark.integration

RETURNS = random_returns(periods=600, drift=0.0006)


def study_at(limit, **mandate):
    return inputs_of(RETURNS, bounds=(0, 2), mandate={"limits": [{"alpha": 1, "limit": limit}], **mandate})


@pytest.mark.parametrize(
    ("own", "stops"),
    [
        (0.15, [0.05, 0.1, 0.15, 0.2, 0.25]),
        (0.1, [0.05, 0.075, 0.1, 0.125, 0.15]),
        (0.03, [0.01, 0.02, 0.03, 0.04, 0.05]),
    ],
)
def test_the_stops_are_round_steps_around_the_mandates_own(own, stops):
    assert dial.limits(Study(mandate={"limits": [{"alpha": 1, "limit": own}]})) == stops


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_a_stop_has_the_weights_reward_and_chance_of_a_study_with_that_limit(confidence):
    inputs = study_at(0.15, confidence=confidence)
    turned = dial.stop_at(inputs, 0.1)
    wanted = allocated(study_at(0.1, confidence=confidence))
    stop = turned.row
    assert turned.weights == approx(wanted.weights, abs=1e-7)
    assert (stop.chance, stop.unseen_reward) == approx((wanted.outlook.chance, wanted.outlook.reward), abs=1e-6)
    assert stop.fitted_reward == approx(wanted.summary.reward) and not stop.is_own


def test_with_no_limit_no_stop_is_the_mandates_own_and_one_that_cannot_be_met_says_why():
    inputs = inputs_of(RETURNS, bounds=(0.4, 2))
    optimizer = Optimizer(RETURNS, years=inputs.years, bounds=(0.4, 2))
    least = optimizer.min_risk(1).risk(1)
    too_tight = dial.stop_at(inputs, least / 2).row
    stops = dial.dial_of(run_of(inputs, Dial())).stops
    [loose] = stops.where(lambda stop: stop.risk_limit == 0.2)
    assert len(stops) == 5 and not stops.where(lambda stop: stop.is_own)
    assert "cannot be met" in too_tight.problem and too_tight.fitted_reward is None
    assert loose.fitted_reward == approx(optimizer.max_reward({1: 0.2}).reward)


def test_all_stops_share_the_resamples():
    inputs = study_at(0.15)
    with mock.patch.object(History, "on_periods", autospec=True, side_effect=History.on_periods) as resampling:
        assert all(dial.stop_at(inputs, limit).row.chance for limit in (0.1, 0.2))
    assert resampling.call_count == len(RESAMPLES)


@pytest.mark.usefixtures("memory_store", "without_figures")
def test_it_is_solved_after_the_target_and_once_for_a_fit(tmp_path, monkeypatch):
    mandate = {"limits": [{"alpha": 1, "limit": 0.03}]}
    fund = Fund(tmp_path, {"bounds": [0, 9], "mandate": mandate, "account": {"shock": None}})
    with monkeypatch.context() as patch:
        patch.setattr(nights, "dial_of", lambda _: 1 / 0)
        fund.night(CALM)
    target = fund.target
    assert fund.status == "published" and "ZeroDivisionError" in fund.attention and fund.sql("FROM dial").is_empty()

    fund.run()
    weights = fund.sql("SELECT risk_limit, market, weight FROM dial_weights")
    assert fund.attention is None and fund.sql("SELECT risk_limit FROM dial WHERE is_own").item() == 0.03
    for limit in (0.01, 0.02, 0.03, 0.04, 0.05):  # no bound binds, so the weights grow with the limit
        expected = {market: weight * limit / 0.03 for market, weight in target.items()}
        assert dict(weights.filter(risk_limit=limit).drop("risk_limit").rows()) == approx(expected)

    monkeypatch.delattr(dial, "stop_at")
    for returns in (CALM, then(CALM, 0.001)):
        assert not fund.night(returns).errors
        assert fund.sql("SELECT risk_limit, market, weight FROM dial_weights").equals(weights)
