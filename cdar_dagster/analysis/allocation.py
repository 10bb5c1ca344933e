"""The portfolio that the mandate asks for, and what a manager needs to know of it."""

from typing import Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.mandate import fitter, meet, obstacle, purpose
from cdar_dagster.analysis.prices import priced_limits
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.risk import episodes, measures
from cdar_dagster.risk.measures import Floats
from cdar_dagster.study import Mandate


def allocate(inputs: Inputs, mandate: Mandate) -> Tables:
    summary: dict[str, object] = {"objective": mandate.goal}
    try:
        status, portfolio = meet(fitter(inputs), mandate)
    except InfeasibleError as error:
        summary |= {"status": "infeasible", "explanation": obstacle(inputs, error)}
        return {"allocation_summary": frame([summary | _standing(inputs, inputs.current_weights)])}

    weights, current = portfolio.weights, inputs.current_weights
    returns = inputs.curves.returns @ weights
    spells = _episodes(inputs, returns)
    history = inputs.optimizer.evaluate(weights)
    summary |= {"status": status, "explanation": purpose(inputs, status)}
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
        "allocation_limits": priced_limits(inputs, portfolio),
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
    start = dates[0] - np.median(np.diff(dates))
    days = np.append(dates, start).tolist()  # so that period −1 is the start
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
