"""Checks on a run's tables. Each returns the problems that it finds, in words."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from cdar_dagster.analysis.frontiers import Cell, stored_portfolios
from cdar_dagster.analysis.inputs import Inputs, with_doubts
from cdar_dagster.analysis.mandate import fitter
from cdar_dagster.analysis.outlook import promise_of, reason_for_no_outlook
from cdar_dagster.errors import InputError, NoRewardError
from cdar_dagster.optimize.optimizer import Optimizer, engine_of
from cdar_dagster.risk.drawdowns import Floats, measure_name
from cdar_dagster.risk.measures import CDaR, Measure
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.risk.sizing import outlook

if TYPE_CHECKING:
    from cdar_dagster.optimize.portfolio import Portfolio

TOLERANCE = 1e-6
_SEARCH_SHORTFALL = 0.02


def require_usable(inputs: Inputs) -> None:
    if not inputs.curves.returns.any():
        raise InputError("No market ever gains or loses. Check that the right columns and --values were given.")
    optimizer, doubts = with_doubts(inputs.new_optimizer)  # building it holds the settings against the markets
    inputs.curves.notes.warnings.extend(doubts)
    if inputs.study.mandate.goal == "risk_parity":
        from cdar_dagster.optimize.parity import checked_shares

        checked_shares(engine_of(optimizer), inputs.study.mandate.risk, inputs.study.mandate.shares)
    if inputs.study.mandate.confidence and (reason := reason_for_no_outlook(inputs)):
        raise InputError(reason)
    if (budget := inputs.study.budget) is not None:
        least, most = (float(ends.sum()) for ends in inputs.bounds)
        if np.max(budget) < least - TOLERANCE or np.min(budget) > most + TOLERANCE:
            raise InputError(
                f"Within their bounds the weights sum to between {least:g} and {most:g}, which misses the budget. "
                "Change --bounds (`bounds`), such as to 0 1, or --budget (`budget`)."
            )


def percent_limits(inputs: Inputs) -> list[str]:
    mandate = inputs.study.mandate
    limits = {f"limit on {measure.name}": limit for measure, limit in mandate.caps.items()}
    limits |= {"warning level": mandate.warning_drawdown, "shut-down level": mandate.shutdown_drawdown}
    return [
        f"The {name} is {limit:,.0%} of capital. For {limit:g}%, write {limit / 100:g}."
        for name, limit in limits.items()
        if limit > 1
    ]


def age_days(inputs: Inputs) -> int:
    return (dt.datetime.now(dt.UTC).date() - inputs.curves.dates[-1].item()).days


def stale_data(inputs: Inputs) -> list[str]:
    last, allowed = inputs.curves.dates[-1].item(), inputs.study.source.max_age_days
    age = age_days(inputs)
    if allowed is None or age <= allowed:
        return []
    return [f"The last period, {last}, is {age} days old; the study allows {allowed:g}."]


def broken_limits(inputs: Inputs) -> list[str]:
    return [
        f"{Cell(row['alpha'], row['level']).key}: {problem}"
        for row, portfolio in stored_portfolios(inputs, "frontier")
        if portfolio
        for problem in _breaches(inputs, portfolio, {CDaR(row["alpha"]): row["risk_limit"]})
    ]


def bent_frontiers(inputs: Inputs) -> list[str]:
    problems = []
    for (alpha,), rows in inputs.tables["frontier"].filter(status="optimal").group_by("alpha", maintain_order=True):
        proven = rows.filter(pl.col("gap").fill_null(0) == 0).unique("risk_limit").sort("risk_limit")
        limits, rewards = proven["risk_limit"].to_numpy(), proven["reward"].to_numpy()
        slack = TOLERANCE * np.abs(rewards).max(initial=0)
        share = (limits[1:-1] - limits[:-2]) / (limits[2:] - limits[:-2])
        chords = rewards[:-2] + share * (rewards[2:] - rewards[:-2])
        if (np.diff(rewards) < -slack).any():
            problems.append(f"The {measure_name(alpha)} frontier falls as its limit rises.")
        elif (rewards[1:-1] < chords - slack).any() and not inputs.engine.region.is_whole:  # which gives steps
            problems.append(f"The {measure_name(alpha)} frontier is not concave.")
    return problems


def infeasible_mandate(inputs: Inputs) -> list[str]:
    summary = inputs.tables["allocation_summary"].row(0, named=True)
    return [f"There is no allocation. {summary['explanation']}"] if summary["status"] == "infeasible" else []


def doubtful_answer(inputs: Inputs) -> list[str]:
    summary = inputs.tables["allocation_summary"].row(0, named=True)
    unproven = f"The time ran out, and weights up to {summary['gap'] or 0:.1%} better may exist. Raise `time_limit`."
    return [doubt for doubt in (summary["doubts"], summary["gap"] and unproven) if doubt]


def broken_mandate(inputs: Inputs) -> list[str]:
    weights = inputs.tables["allocation"]["weight"].to_numpy()
    if not len(weights):
        return []
    if not inputs.study.mandate.confidence:
        return _breaches(inputs, fitter(inputs).evaluate(weights), inputs.study.mandate.caps)

    # The promise is of unseen periods, so it is held against paths that the sizing did not use.
    promise, unseen = promise_of(inputs), inputs.tables["allocation_unseen"]["period_return"].to_numpy()
    chance = outlook(inputs.resampler, unseen, promise, Draw.CHECK).chance()
    error = np.sqrt(2 * promise.confidence * (1 - promise.confidence) / promise.paths)
    problems = [f"The limits hold with a chance of only {chance:.1%}."] * bool(chance < promise.confidence - 5 * error)
    return problems + _not_permitted(inputs, weights, inputs.tables["allocation_outlook"]["scale"].item())


def search_disagrees(inputs: Inputs) -> list[str]:
    """Under the bounds alone, since a search cannot keep to a budget exactly."""
    from cdar_dagster.optimize.search import searched_ratio

    alpha, returns = inputs.study.mandate.alpha, inputs.curves.returns
    try:
        exact = (
            Optimizer(returns, inputs.years, inputs.bounds, solver=inputs.study.solver).max_ratio(alpha).ratio(alpha)
        )
    except NoRewardError:
        exact = 0.0
    if exact is None:
        return []  # no drawdown at all: there is no ratio to beat
    found = max(searched_ratio(returns, inputs.years, *inputs.bounds, alpha), 0.0)
    if exact * (1 - _SEARCH_SHORTFALL) <= found <= exact * (1 + TOLERANCE):
        return []
    verdict = "beat" if found > exact else "stayed well below"
    return [f"The genetic search {verdict} the LP's best ratio at α = {alpha:g}: {found:.6g} against {exact:.6g}."]


def _breaches(inputs: Inputs, portfolio: Portfolio, limits: dict[Measure, float]) -> list[str]:
    noise = TOLERANCE * np.abs(inputs.curves.returns[:1000]).mean()
    problems = [
        f"{measure.name} is {portfolio.risk(measure):.6%}, above its limit of {limit:.6%}."
        for measure, limit in limits.items()
        if portfolio.risk(measure) > limit * (1 + TOLERANCE) + noise
    ]
    return problems + _not_permitted(inputs, portfolio.weights)


def _not_permitted(inputs: Inputs, weights: Floats, scale: float = 1.0) -> list[str]:
    """Weights that were sized down need meet only what an empty book does."""
    region, cash = inputs.engine.region, np.zeros_like(weights)
    lower, upper = (
        (region.lower, region.upper) if scale == 1 else (np.minimum(region.lower, 0), np.maximum(region.upper, 0))
    )
    outside = (weights < lower - TOLERANCE) | (weights > upper + TOLERANCE)
    broken = [rule for rule in region.constraints if rule.excess(weights) > TOLERANCE + (scale < 1) * rule.excess(cash)]
    problems = [f"{inputs.curves.markets[j]} is outside its bounds." for j in outside.nonzero()[0]]
    return problems + [f"The weights break {rule.name}." for rule in broken]
