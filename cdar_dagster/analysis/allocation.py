"""The portfolio that the mandate asks for, and what a manager needs to know of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.paths import Draw, resampled_rows
from cdar_dagster.curves.limits import MAX_CELLS
from cdar_dagster.errors import InfeasibleError, InputError, NoRewardError
from cdar_dagster.optimize.inputs import per_market, positions
from cdar_dagster.risk import episodes, measures
from cdar_dagster.risk.measures import Floats, measure_name
from cdar_dagster.study import Mandate

if TYPE_CHECKING:
    from cdar_dagster.optimize.optimizer import Optimizer
    from cdar_dagster.optimize.portfolio import Portfolio

POINT = 0.01
_BINDS = 1e-6


@dataclass(frozen=True)
class _Limit:
    """A limit, the value reached, and the limits or settings that leave one point more room."""

    name: str
    limit: float
    value: float
    alpha: float | None
    relaxed_limits: dict[float, float]
    relaxed_settings: dict[str, Any]


def fitter(inputs: Inputs, **changes: Any) -> Optimizer:
    """On what the allocation is fitted to: the history, or bootstrap paths where the study asks for them."""
    returns, paths = inputs.curves.returns, inputs.bootstrap.fit_paths
    if paths:
        if paths * returns.size > MAX_CELLS:
            raise InputError(f"bootstrap.fit_paths: at most {MAX_CELLS // returns.size:,} paths of these curves fit.")
        returns = returns[resampled_rows(inputs, Draw.FIT, 0, (paths, len(returns)))]
    return inputs.fit(returns, inputs.years, **changes)


def meet(optimizer: Optimizer, mandate: Mandate, limits: dict[float, float]) -> Portfolio:
    match mandate.goal:
        case "max_reward":
            return optimizer.max_reward(limits)
        case "min_risk":
            return optimizer.min_risk(mandate.alpha, mandate.min_reward, limits=limits)
        case "max_utility":
            return optimizer.max_utility(mandate.alpha, mandate.risk_aversion or 0, limits=limits)
        case _:
            return optimizer.max_ratio(mandate.alpha, limits=limits)


def allocate(inputs: Inputs, mandate: Mandate) -> Tables:
    summary: dict[str, object] = {
        "objective": mandate.goal,
        "status": "optimal",
        "explanation": _purpose(inputs, mandate),
    }
    optimizer = fitter(inputs)
    try:
        portfolio = meet(optimizer, mandate, mandate.caps)
    except NoRewardError:
        mandate = mandate.model_copy(update={"objective": "min_risk"})
        portfolio = meet(optimizer, mandate, mandate.caps)
        summary |= {"status": "no_reward", "explanation": f"No permitted portfolio earns. {_purpose(inputs, mandate)}"}
    except InfeasibleError as error:
        summary |= {"status": "infeasible", "explanation": str(error)} | _standing(inputs, inputs.current_weights)
        return {"allocation_summary": frame([summary])}

    weights, current = portfolio.weights, inputs.current_weights
    returns = inputs.curves.returns @ weights
    spells = _episodes(inputs, returns)
    history = inputs.optimizer.evaluate(weights)
    summary |= {"reward": history.reward, "leverage": portfolio.leverage}
    summary |= {"longest_underwater_days": max((spell["days"] for spell in spells), default=0)}
    summary |= _standing(inputs, weights if current is None else current)
    alphas = sorted({*mandate.caps, mandate.alpha}, reverse=True)
    return {
        "allocation": inputs.by_market(
            {},
            weight=weights,
            current_weight=current,
            trade=None if current is None else weights - current,
            reward=inputs.curves.returns.sum(axis=0) / inputs.years * weights,
        ),
        "allocation_summary": frame([summary]),
        "allocation_limits": frame([_priced(inputs, mandate, portfolio, row) for row in _limits(inputs, portfolio)]),
        "allocation_risk": _risk(returns, mandate.alpha, inputs.curves.capital),
        "allocation_contributions": pl.concat(
            inputs.by_market({"alpha": alpha}, contribution=history.contributions(alpha)) for alpha in alphas
        ),
        "allocation_curve": pl.DataFrame(
            {
                "date": inputs.curves.dates,
                "cumulative_return": returns.cumsum(),
                "drawdown": episodes.underwater(returns),
            }
        ),
        "allocation_episodes": frame(spells),
    }


def _purpose(inputs: Inputs, mandate: Mandate) -> str:
    risk = measure_name(mandate.alpha)
    aim = {
        "max_reward": "The most reward",
        "min_risk": f"The least {risk}",
        "max_ratio": f"The best ratio of reward to {risk}",
        "max_utility": f"The most reward less {mandate.risk_aversion} × {risk}",
    }[mandate.goal]
    terms = [f"{measure_name(alpha)} at most {100 * limit:g}%" for alpha, limit in mandate.caps.items()]
    if mandate.min_reward is not None:
        terms.append(f"a reward of at least {100 * mandate.min_reward:g}%")
    if terms:
        aim += f" with {' and '.join(terms)}"
    paths = inputs.bootstrap.fit_paths
    return f"{aim}, over {paths:,} bootstrap paths." if paths else f"{aim}."


def _limits(inputs: Inputs, portfolio: Portfolio) -> Iterator[_Limit]:
    study, markets, weights = inputs.study, inputs.curves.markets, portfolio.weights
    caps = study.mandate.caps
    for alpha, limit in caps.items():
        yield _Limit(measure_name(alpha), limit, portfolio.risk(alpha), alpha, caps | {alpha: limit + POINT}, {})

    trades = np.abs(weights - per_market(study.current_weights or 0, markets, "current_weights", 0))
    for setting, name, value in (
        ("max_margin", "Margin to equity", per_market(study.margins or 0, markets, "margins") @ np.abs(weights)),
        ("max_gross", "Gross exposure", portfolio.leverage),
        ("max_turnover", "Turnover", trades.sum()),
        ("max_trade", "Largest trade", trades.max()),
    ):
        if (limit := getattr(study, setting)) is not None:
            yield _Limit(name, limit, float(value), None, caps, {setting: limit + POINT})

    for group in study.groups:
        value = float(weights[sorted(set(positions(group.markets, markets, group.name)))].sum())
        for end, step in (("min", -POINT), ("max", POINT)):
            if (limit := getattr(group, end)) is not None:
                groups = [each.model_dump() | ({end: limit + step} if each is group else {}) for each in study.groups]
                yield _Limit(f"Group {group.name}, {end}", limit, value, None, caps, {"groups": groups})


def _priced(inputs: Inputs, mandate: Mandate, portfolio: Portfolio, row: _Limit) -> dict[str, object]:
    """The price is found by solving again. A dual value would overstate it, as the frontier bends."""
    binds, gain = abs(row.value - row.limit) <= _BINDS * (abs(row.limit) or _BINDS), 0.0
    if binds:
        relaxed = fitter(inputs, **row.relaxed_settings)
        gain = meet(relaxed, mandate, row.relaxed_limits).reward - portfolio.reward
    return {
        "name": row.name,
        "alpha": row.alpha,
        "allowed": row.limit,
        "reached": row.value,
        "binds": binds,
        "reward_per_point": gain,
    }


def _risk(returns: Floats, alpha: float, capital: float | None) -> pl.DataFrame:
    depths = episodes.underwater(returns)
    figures = {
        "MaxDD": measures.cdar(depths, 1),
        "AvDD": measures.cdar(depths, 0),
        "CDaR": measures.cdar(depths, alpha),
        "DaR": measures.threshold(depths, alpha),
        "Ulcer index": episodes.ulcer_index(depths),
    }
    rows: list[dict[str, object]] = [
        {
            "measure": name,
            "alpha": alpha if "DaR" in name else None,
            "value": value,
            "money": capital and capital * value,
        }
        for name, value in figures.items()
    ]
    return frame([*rows, {"measure": "Compounded MaxDD", "value": episodes.compounded_max_drawdown(returns)}])


def _episodes(inputs: Inputs, returns: Floats) -> list[dict[str, Any]]:
    dates = inputs.curves.dates
    days = np.append(dates, dates[0] - 1).tolist()  # so that period −1, the start, is the day before the first
    return [
        {
            "peak": days[spell.peak],
            "trough": days[spell.trough],
            "recovery": None if spell.recovery is None else days[spell.recovery],
            "depth": spell.depth,
            "periods": (spell.recovery or len(dates) - 1) - spell.peak,
            "days": (days[spell.recovery or len(dates) - 1] - days[spell.peak]).days,
        }
        for spell in episodes.episodes(episodes.underwater(returns))
    ]


def _standing(inputs: Inputs, held: Floats | None) -> dict[str, object]:
    """Where the weights held stand at the last period."""
    if held is None:
        return {}
    returns = inputs.curves.returns @ held
    open_days = [spell["days"] for spell in _episodes(inputs, returns) if spell["recovery"] is None]
    return {"current_drawdown": episodes.underwater(returns)[-1], "current_underwater_days": sum(open_days)}
