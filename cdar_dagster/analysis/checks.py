"""Checks on a run's tables. Each returns the problems that it finds, in words."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np

from cdar_dagster.analysis.frontiers import Cell, stored_portfolios
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.analysis.mandate import fitter
from cdar_dagster.analysis.outlook import promise_of, reason_for_no_outlook
from cdar_dagster.errors import InputError, NoRewardError
from cdar_dagster.risk.measures import Floats, measure_name
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.risk.sizing import outlook

if TYPE_CHECKING:
    from cdar_dagster.optimize.portfolio import Portfolio

TOLERANCE = 1e-6
_SEARCH_SHORTFALL = 0.02


def require_usable(inputs: Inputs) -> None:
    if not inputs.curves.returns.any():
        raise InputError("No market ever gains or loses. Check that the right columns and --values were given.")
    _ = inputs.optimizer  # building it holds the settings against the markets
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
    limits = {f"limit on {measure_name(alpha)}": limit for alpha, limit in mandate.caps.items()}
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
        for problem in _breaches(inputs, portfolio, {row["alpha"]: row["risk_limit"]})
    ]


def bent_frontiers(inputs: Inputs) -> list[str]:
    problems = []
    for (alpha,), rows in inputs.tables["frontier"].filter(status="optimal").group_by("alpha", maintain_order=True):
        limits, rewards = rows.unique("risk_limit").sort("risk_limit").select("risk_limit", "reward").to_numpy().T
        slack = TOLERANCE * np.abs(rewards).max()
        share = (limits[1:-1] - limits[:-2]) / (limits[2:] - limits[:-2])
        chords = rewards[:-2] + share * (rewards[2:] - rewards[:-2])
        if (np.diff(rewards) < -slack).any():
            problems.append(f"The {measure_name(alpha)} frontier falls as its limit rises.")
        elif (rewards[1:-1] < chords - slack).any():
            problems.append(f"The {measure_name(alpha)} frontier is not concave.")
    return problems


def infeasible_mandate(inputs: Inputs) -> list[str]:
    summary = inputs.tables["allocation_summary"].row(0, named=True)
    return [f"There is no allocation. {summary['explanation']}"] if summary["status"] == "infeasible" else []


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
    return problems + _outside_bounds(inputs, weights, inputs.tables["allocation_outlook"]["scale"].item())


def search_disagrees(inputs: Inputs) -> list[str]:
    """Under the bounds alone, since a search cannot keep to a budget exactly."""
    from cdar_dagster.optimize.optimizer import Optimizer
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


def _breaches(inputs: Inputs, portfolio: Portfolio, limits: dict[float, float]) -> list[str]:
    noise = TOLERANCE * np.abs(inputs.curves.returns[:1000]).mean()
    problems = [
        f"{measure_name(alpha)} is {portfolio.risk(alpha):.6%}, above its limit of {limit:.6%}."
        for alpha, limit in limits.items()
        if portfolio.risk(alpha) > limit * (1 + TOLERANCE) + noise
    ]
    return problems + _outside_bounds(inputs, portfolio.weights)


def _outside_bounds(inputs: Inputs, weights: Floats, scale: float = 1.0) -> list[str]:
    lower, upper = inputs.bounds
    outside = (weights < scale * lower - TOLERANCE) | (weights > scale * upper + TOLERANCE)
    return [f"{inputs.curves.markets[j]} is outside its bounds." for j in outside.nonzero()[0]]
