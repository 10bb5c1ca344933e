"""The portfolio that the mandate asks for, and what a manager needs to know of it."""

from typing import Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.limits import priced_limits
from cdar_dagster.analysis.mandate import fitter, meet, obstacle, purpose
from cdar_dagster.analysis.outlook import calibrated, fit_resample, outlook_tables, reason_not_to_resample
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk import episodes, measures
from cdar_dagster.risk.measures import Floats
from cdar_dagster.risk.unseen import RESAMPLES

_HISTORY = 0


def fits_needed(inputs: Inputs) -> list[int]:
    """The numbers of the resamples to fit, with 0 for the history itself."""
    if inputs.study.mandate.confidence:
        return list(RESAMPLES)
    return [_HISTORY] if reason_not_to_resample(inputs) else [_HISTORY, *RESAMPLES]


def fit(inputs: Inputs, number: int) -> Tables:
    """On the history, the allocation's tables. On a resample, its weights."""
    try:
        if number != _HISTORY:
            return {"fits": pl.DataFrame({"weight": fit_resample(inputs, number)})}
        status, portfolio = meet(fitter(inputs), inputs.study.mandate)
    except InfeasibleError as error:
        summary: dict[str, object] = {"objective": inputs.study.mandate.goal, "status": "infeasible"}
        summary |= {"explanation": obstacle(inputs, error), **_standing(inputs, inputs.current_weights)}
        return {"allocation_summary": frame([summary])}
    return _described(inputs, status, portfolio, priced_limits(inputs, portfolio))


def allocate(inputs: Inputs, fitted: Tables) -> Tables:
    """From the merged tables of every `fit`."""
    tables = dict(fitted)
    if "allocation_summary" in tables and "allocation" not in tables:
        return {"allocation_summary": tables["allocation_summary"].head(1)}
    if "fits" not in tables:
        return tables
    fits, scale = tables.pop("fits")["weight"].to_numpy().reshape(len(RESAMPLES), -1), 1.0
    if inputs.study.mandate.confidence:
        sized = calibrated(inputs, fits)
        status, scale = "optimal" if sized.reward > 0 else "no_reward", sized.scale
        tables = dict(_described(inputs, status, sized, priced_limits(inputs, sized, fits)))
    return {**tables, **outlook_tables(inputs, fits, tables["allocation"]["weight"].to_numpy(), scale)}


def _described(inputs: Inputs, status: str, portfolio: Portfolio, limits: pl.DataFrame) -> Tables:
    mandate, weights, current = inputs.study.mandate, portfolio.weights, inputs.current_weights
    returns = inputs.curves.returns @ weights
    spells = _episodes(inputs, returns)
    history = inputs.optimizer.evaluate(weights)
    summary: dict[str, object] = {"objective": mandate.goal, "status": status, "explanation": purpose(inputs, status)}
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
        "allocation_limits": limits,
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
