"""The portfolio that the mandate asks for, and what a manager needs to know of it."""

from typing import Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame, with_doubts
from cdar_dagster.analysis.limits import priced_limits
from cdar_dagster.analysis.mandate import fitter, meet, obstacle, purpose
from cdar_dagster.analysis.outlook import calibrated, fit_resample, outlook_tables, reason_not_to_resample
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk import episodes
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import CompoundedMaxDD, Ulcer
from cdar_dagster.risk.unseen import RESAMPLES

_HISTORY = 0


def fits_needed(inputs: Inputs) -> list[int]:
    """The numbers of the resamples to fit, with 0 for the history itself."""
    if inputs.study.mandate.confidence:
        return list(RESAMPLES)
    return [_HISTORY] if reason_not_to_resample(inputs) else [_HISTORY, *RESAMPLES]


def fit(inputs: Inputs, number: int) -> Tables:
    """On the history, the allocation's tables. On a resample, its weights and any doubts of them."""
    try:
        if number != _HISTORY:
            weights, doubts = with_doubts(lambda: fit_resample(inputs, number))
            return {"fits": pl.DataFrame({"weight": weights, "doubts": " ".join(doubts)})}
        (status, portfolio), doubts = with_doubts(lambda: meet(fitter(inputs), inputs.study.mandate))
    except InfeasibleError as error:
        return _infeasible(inputs, error)
    return _described(inputs, status, portfolio, priced_limits(inputs, portfolio), " ".join(doubts))


def allocate(inputs: Inputs, fitted: Tables) -> Tables:
    """From the merged tables of every `fit`."""
    tables = dict(fitted)
    if "allocation_summary" in tables and "allocation" not in tables:
        return {"allocation_summary": tables["allocation_summary"].head(1)}
    if (found := tables.pop("fits", None)) is None:
        return tables
    fits, scale = found["weight"].to_numpy().reshape(len(RESAMPLES), -1), 1.0
    if inputs.study.mandate.confidence:
        try:
            sized = calibrated(inputs, fits)
        except InfeasibleError as error:
            return _infeasible(inputs, error)
        status, scale = "optimal" if sized.reward > 0 else "no_reward", sized.scale
        doubts = max(found["doubts"]) if (found["doubts"] != "").mean() > 0.5 else ""  # type: ignore[operator]
        tables = dict(_described(inputs, status, sized, priced_limits(inputs, sized, fits), doubts))
    return {**tables, **outlook_tables(inputs, fits, tables["allocation"]["weight"].to_numpy(), scale)}


def _infeasible(inputs: Inputs, error: InfeasibleError) -> Tables:
    summary: dict[str, object] = {"objective": inputs.study.mandate.goal, "status": "infeasible"}
    summary |= {"explanation": obstacle(inputs, error), **_standing(inputs, inputs.current_weights)}
    return {"allocation_summary": frame([summary])}


def _described(inputs: Inputs, status: str, portfolio: Portfolio, limits: pl.DataFrame, doubts: str) -> Tables:
    mandate, weights, current = inputs.study.mandate, portfolio.weights, inputs.current_weights
    returns, history = inputs.earned(weights), inputs.optimizer.evaluate(weights)
    spells = _episodes(inputs, returns)
    summary: dict[str, object] = {"objective": mandate.goal, "status": status, "explanation": purpose(inputs, status)}
    summary |= {
        "reward": history.reward,
        "leverage": portfolio.leverage,
        "gap": portfolio.gap,
        "doubts": doubts or None,
    }
    summary |= {"longest_underwater_days": max((spell["days"] for spell in spells), default=0)}
    summary |= _standing(inputs, weights if current is None else current)
    contracts = inputs.contracts(dict(zip(inputs.curves.markets, weights.tolist(), strict=True)))
    parts = [
        inputs.by_market({"measure": each.name, "alpha": each.cdar_alpha}, contribution=history.contributions(each))
        for each in sorted(mandate.measures, key=lambda each: -(each.cdar_alpha or 0))
    ]
    return {
        "allocation": inputs.by_market(
            {},
            weight=weights,
            current_weight=current,
            trade=None if current is None else weights - current,
            reward=inputs.curves.returns.sum(axis=0) / inputs.years * weights,
        ).with_columns(contracts=pl.Series(contracts, dtype=pl.Int64)),
        "allocation_summary": frame([summary]),
        "allocation_limits": limits,
        "allocation_risk": _risk(inputs, history),
        "allocation_contributions": pl.concat(parts, how="vertical_relaxed"),
        "allocation_curve": pl.DataFrame(
            {
                "date": inputs.curves.dates,
                "cumulative_return": returns.cumsum(),
                "drawdown": episodes.underwater(returns),
            }
        ),
        "allocation_episodes": frame(spells),
    }


def _risk(inputs: Inputs, portfolio: Portfolio) -> pl.DataFrame:
    alpha, capital = inputs.study.mandate.alpha, inputs.curves.capital
    figures = {"MaxDD": portfolio.risk(1), "AvDD": portfolio.risk(0)}
    figures |= {"CDaR": portfolio.risk(alpha), "DaR": portfolio.threshold(alpha)}
    others = (Ulcer(), *(each for each in inputs.study.mandate.measures if each.cdar_alpha is None), CompoundedMaxDD())
    figures |= {each.name: portfolio.risk(each) for each in others}
    return frame(
        [
            {"measure": name, "alpha": alpha if name in ("CDaR", "DaR") else None, "value": value}
            | {"money": capital * value if capital and name != CompoundedMaxDD.name else None}
            for name, value in figures.items()
        ]
    )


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
    returns = inputs.earned(held)
    open_days = [spell["days"] for spell in _episodes(inputs, returns) if spell["recovery"] is None]
    return {"current_drawdown": episodes.underwater(returns)[-1], "current_underwater_days": sum(open_days)}
