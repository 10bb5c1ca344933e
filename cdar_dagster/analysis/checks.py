"""Checks on a run's tables. Each returns the problems that it finds, in words."""

import datetime as dt

import numpy as np

from cdar_dagster.analysis.frontiers import Cell, stored_portfolios
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.errors import InputError
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.measures import measure_name

TOLERANCE = 1e-6


def require_usable(inputs: Inputs) -> None:
    if not inputs.curves.returns.any():
        raise InputError("No market ever gains or loses. Check that the right columns and --values were given.")
    _ = inputs.optimizer  # building it holds the settings against the markets


def stale_data(inputs: Inputs) -> list[str]:
    last, allowed = inputs.curves.dates[-1].item(), inputs.study.source.max_age_days
    age = (dt.datetime.now(dt.UTC).date() - last).days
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


def _breaches(inputs: Inputs, portfolio: Portfolio, limits: dict[float, float]) -> list[str]:
    noise = TOLERANCE * np.abs(inputs.curves.returns[:1000]).mean()
    problems = [
        f"{measure_name(alpha)} is {portfolio.risk(alpha):.6%}, above its limit of {limit:.6%}."
        for alpha, limit in limits.items()
        if portfolio.risk(alpha) > limit * (1 + TOLERANCE) + noise
    ]
    lower, upper = inputs.bounds
    outside = (portfolio.weights < lower - TOLERANCE) | (portfolio.weights > upper + TOLERANCE)
    return problems + [f"{portfolio.markets[j]} is outside its bounds." for j in outside.nonzero()[0]]
