from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from cdar_dagster.display.formats import at_least, chance, money, years
from cdar_dagster.report.verdict import verdict
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import RewardRisk
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.results.validation import WalkForwardFits, WalkForwardTest
from tests.support.studies import inputs_of, random_returns, result_of, run_of

pytestmark = pytest.mark.unit

LIMIT = {"limits": [{"alpha": 1, "limit": 0.15}]}
SIZED = LIMIT | {"confidence": 0.9}
OUTLOOK = {"confidence": 0.9, "horizon_years": 1.0, "history_spans": 11.66, "scale": 1.0, "chance": 0.904}
OUTLOOK |= {"safe_size": 1.0, "reward": 0.081234, "poor_reward": -0.03, "typical_drawdown": 0.05}
TESTED = {"alpha": None, "measure_alpha": 1.0, "delivered_years": 6.5, "net_reward": 0.1, "net_risk": 0.2}
TESTED |= {"equal_weight_net_reward": 0.05, "equal_weight_net_risk": 0.2}


def said(mandate=SIZED, outlook=(), tested=(), returns=None, capital=None, tables=(), **settings):
    """The verdict on made-up tables. None for `outlook` leaves its table empty."""
    sized = "confidence" in mandate
    strategy = "calibrated" if sized else "mandate"
    spans = {"name": "All limits", "horizon_years": 1.0, "spans": 12, "independent_spans": 6}
    coverage = [{"strategy": "mandate", "held": 7} | spans, {"strategy": "calibrated", "held": 11} | spans]
    rows = {
        "allocation": {"market": ["M0", "M1", "M2", "M3"], "weight": [0.1, -0.5, 0.0, 0.3]},
        "allocation_summary": {"status": ["optimal"], "reward": [0.25]},
        "target_status": {"status": ["published"], "brake": [1.0]},
        "allocation_curve": {"drawdown": [0.0, 0.1]},
        "allocation_outlook": [] if outlook is None else [OUTLOOK | {"is_calibrated": sized} | dict(outlook)],
        "walk_forward": pl.DataFrame([TESTED | {"strategy": strategy} | dict(tested)]).cast({"alpha": float}),
        "walk_forward_curve": curve(strategy, [0.1, -0.15, -0.05, 0.2], [0.1, 0.1, -0.2, 0.1]),
        "walk_forward_windows": pl.DataFrame({"strategy": strategy, "leverage": [1.0, 2.0]}),
        "walk_forward_limits": {"name": ["MaxDD"], "alpha": [1.0], "allowed": [0.15], "is_breached": [False]},
        "walk_forward_coverage": coverage[: 1 + sized],
    } | dict(tables)
    inputs = inputs_of(random_returns() if returns is None else returns, mandate=mandate, **settings)
    results = [
        result_of(kind, **rows) for kind in (Allocation, RewardRisk, TargetDecision, WalkForwardFits, WalkForwardTest)
    ]
    return verdict(run_of(replace(inputs, curves=replace(inputs.curves, capital=capital)), *results))


def curve(strategy, own, equal):
    """The walk-forward curve of these period returns."""
    columns = {"net_cumulative_return": np.cumsum(own), "equal_weight_cumulative_return": np.cumsum(equal)}
    return pl.DataFrame(columns).with_columns(strategy=pl.lit(strategy), alpha=pl.lit(None, float))


def test_it_gives_the_limit_its_chance_and_the_unseen_reward():
    found = said(capital=2e6, report={"currency": "€"})
    assert "about a 90% chance that these weights never fall more than 15% of capital (€300,000)" in found.headline
    assert found.points["Hold"].startswith("M1 −0.500, M3 0.300, M0 0.100: a leverage of 0.90.")
    assert "8.1% (€162,000) a year" in found.points["Reward"] and "−3.0% (−€60,000)" in found.points["Reward"]
    assert "25.0%" not in str(found) and "cash" not in str(found)


def test_there_is_no_money_without_capital():
    assert "€" not in str(said(report={"currency": "€"}))


def test_sizing_down_is_said_with_what_it_may_break():
    hold = said(outlook={"scale": 0.62}, budget=1).points["Hold"]
    assert "sized down to 62%" in hold and "lower bounds and the budget" in hold
    assert "other 1.100 of the budget stays in cash" in hold  # the weights sum to −0.1
    assert "under" not in said(outlook={"scale": 0.62}, bounds=(-1, 1)).points["Hold"]


@pytest.mark.parametrize(("mandate", "flags"), [(LIMIT, "with `--confidence 0.9"), ({}, "--max-drawdown 0.2 --conf")])
def test_with_no_confidence_it_gives_the_safe_size_and_how_to_ask(mandate, flags):
    text = said(mandate, {"chance": 0.7, "safe_size": 0.679}).points["Chance"]
    assert "a 70% chance" in text and "hold 67% of each weight" in text and flags in text


def test_the_record_stands_beside_the_plain_rule():
    text = said().points["Limits held"]
    assert all(fact in text for fact in ("11 of 12", "against 7 of 12", "6 independent", "too few"))
    assert "MaxDD exceeded" in text and "longer than the 1 year" in text
    assert "exceeded" not in said(tested={"net_risk": 0.14}).points["Limits held"]
    assert "held in 7 of 12" in said(LIMIT).points["Limits held"]


@pytest.mark.parametrize(
    ("own", "equal", "as_well"),
    [
        ((0.1, 0.2), (0.06, 0.1), True),
        ((0.1, 0.2), (0.097, 0.2), True),
        ((0.1, 0.2), (0.12, 0.3), False),
        ((0.1, 0.0), (-0.1, 0.1), False),
        ((-0.1, 0.3), (-0.05, 0.06), True),
        ((-0.05, 0.06), (-0.1, 0.3), False),
    ],
)
def test_equal_weights_are_judged_by_reward_for_the_risk(own, equal, as_well):
    names = ("net_reward", "net_risk", "equal_weight_net_reward", "equal_weight_net_risk")
    text = said(tested=zip(names, (*own, *equal), strict=True)).points["Equal weights"]
    assert ("about as good" in text, "is worse" in text) == (as_well, not as_well)


def test_the_walk_forward_result_is_always_shown_with_the_promise():
    text = said().summary["Walk-forward"]
    assert "6.5 years" in text and "made 10.0% a year" in text and "MaxDD of 20.0%" in text
    assert "mean leverage of 1.50" in text and "11 of 12" in text


@pytest.mark.parametrize(
    ("years", "edge", "is_claimed"), [(1, 0.01, False), (2.9, 0.01, False), (6, 0.01, True), (6, 0.0001, False)]
)
def test_an_edge_over_equal_weights_is_claimed_only_on_years_of_clear_evidence(years, edge, is_claimed):
    own, equal = np.random.default_rng(0).normal(0, 0.01, (2, 600))
    tables = {"walk_forward_curve": curve("calibrated", own - own.mean() + edge, equal - equal.mean())}
    text = said(tested={"delivered_years": float(years)}, tables=tables).points["Equal weights"]
    assert ("more than luck" in text, "could be luck" in text) == (is_claimed, not is_claimed)


def only_m1_moves(*moves):
    returns = np.zeros((len(moves), 4))
    returns[:, 1] = moves
    return returns


def test_a_breach_over_the_whole_history_is_said():
    assert "MaxDD of 18.0%" in (text := said(returns=only_m1_moves(-0.1, 0.36, -0.1)).summary["History"])
    assert "past the limit of 15%" in text
    assert "past the limit" not in said(returns=only_m1_moves(-0.1, 0.3 + 1e-10, -0.1)).summary["History"]


@pytest.mark.parametrize("values", ["prices", "equity"])
def test_rebalancing_is_said_where_positions_would_drift(values):
    """Half in a market that doubles and then halves: rebalanced it falls by 25%, and held from 1.5 to 1."""
    tables = {"allocation": {"market": ["M0", "M1", "M2", "M3"], "weight": [0.0, 0.5, 0.0, 0.0]}}
    found = said(returns=only_m1_moves(1, -0.5, 0), tables=tables, source={"path": "a.csv", "values": values}).summary
    assert "MaxDD of 25.0%" in found["History"]
    assert ("rebalanced every day" in found["Hold"]) == ("up to 33.3%" in found["History"]) == (values == "prices")


def test_with_no_outlook_it_gives_the_reason_and_no_chance():
    found = said(LIMIT, outlook=None)
    assert "not known" in found.headline and found.summary["Chance"].startswith("Not estimated. Too little history")


def test_no_allocation_has_no_verdict():
    assert said(tables={"allocation": [], "allocation_summary": {"status": ["infeasible"]}}) is None


def test_figures_never_round_towards_comfort():
    assert [chance(p) for p in (1, 0.996, 0.99, 0.899, 0.57, 0)] == [*["over 99%"] * 2, "99%", "89%", "57%", "under 1%"]
    assert [at_least(size) for size in (0.999, 0.57, 0.00479)] == ["99%", "57%", "0.47%"]
    assert "100%" not in str(said(outlook={"chance": 1.0}))


def test_money_and_time():
    assert [money(-1500, "USD"), money(0.15, "$"), money(2e7)] == ["−USD\xa01,500", "$0.15", "20,000,000"]
    assert [years(count) for count in (0.5, 1, 6.66667)] == ["6 months", "1 year", "6.67 years"]


def test_cash_that_beats_a_negative_rate_is_not_said_to_earn():
    cash = {"best_ratio": {"alpha": [1.0], "reward": [0.0], "risk": [0.0]}}
    assert "risk-free rate of -3%" in said(tables=cash, risk_free=-0.03).points["Best ratios"]
