"""Each limit on the allocation: the value reached, and what one more point of room would change."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, frame
from cdar_dagster.analysis.mandate import fitter, meet
from cdar_dagster.analysis.outlook import calibrated
from cdar_dagster.optimize.inputs import per_market, positions
from cdar_dagster.risk.measures import Floats, measure_name

if TYPE_CHECKING:
    from cdar_dagster.optimize.portfolio import Portfolio

POINT = 0.01
_BINDS = 1e-6


@dataclass(frozen=True)
class _Limit:
    name: str
    allowed: float
    reached: float
    relaxed: dict[str, Any]
    """The study's settings that leave one point more room."""
    alpha: float | None = None


def priced_limits(inputs: Inputs, portfolio: Portfolio, fits: Floats | None = None) -> pl.DataFrame:
    """A price is found by solving again. A dual value would overstate it, as the frontier bends.

    A calibrated portfolio comes with its `fits`. A risk limit binds it if, one point looser, it would size them up.
    """
    alpha, rows = inputs.study.mandate.main_alpha, []
    for limit in (*_of_mandate(inputs, portfolio), *_of_weights(inputs, portfolio)):
        binds, freer = abs(limit.reached - limit.allowed) <= _BINDS * (abs(limit.allowed) or _BINDS), portfolio
        relaxed = replace(inputs, study=inputs.study.model_copy(update=limit.relaxed))
        if fits is not None and limit.alpha is not None:
            freer = calibrated(relaxed, fits)
            binds = freer.leverage > portfolio.leverage
        elif binds:
            freer = meet(fitter(relaxed), relaxed.study.mandate)[1] if fits is None else calibrated(relaxed)
        row: dict[str, object] = {"name": limit.name, "alpha": limit.alpha, "allowed": limit.allowed}
        row |= {"reached": limit.reached, "binds": binds, "reward_per_point": freer.reward - portfolio.reward}
        rows.append(row | {"risk_per_point": freer.risk(alpha) - portfolio.risk(alpha)})
    return frame(rows)


def _of_mandate(inputs: Inputs, portfolio: Portfolio) -> Iterator[_Limit]:
    mandate = inputs.study.mandate
    for cap in mandate.limits:
        relaxed = mandate.model_copy(update={"limits": _changed(mandate.limits, cap, limit=cap.limit + POINT)})
        yield _Limit(measure_name(cap.alpha), cap.limit, portfolio.risk(cap.alpha), {"mandate": relaxed}, cap.alpha)
    if mandate.min_reward is not None:
        relaxed = mandate.model_copy(update={"min_reward": mandate.min_reward - POINT})
        yield _Limit("Reward, min", mandate.min_reward, portfolio.reward, {"mandate": relaxed})


def _of_weights(inputs: Inputs, portfolio: Portfolio) -> Iterator[_Limit]:
    study, markets, weights = inputs.study, inputs.curves.markets, portfolio.weights
    trades = np.abs(weights - per_market(study.current_weights or 0, markets, "current_weights", 0))
    for setting, name, value in (
        ("max_margin", "Margin to equity", per_market(study.margins or 0, markets, "margins") @ np.abs(weights)),
        ("max_gross", "Gross exposure", portfolio.leverage),
        ("max_turnover", "Turnover", trades.sum()),
        ("max_trade", "Largest trade", trades.max()),
    ):
        if (limit := getattr(study, setting)) is not None:
            yield _Limit(name, limit, float(value), {setting: limit + POINT})

    if study.budget is not None:
        low, high = np.broadcast_to(study.budget, 2).tolist()
        yield _Limit("Budget, min", low, float(weights.sum()), {"budget": (low - POINT, high)})
        yield _Limit("Budget, max", high, float(weights.sum()), {"budget": (low, high + POINT)})

    for group in study.groups:
        value = float(weights[sorted(set(positions(group.markets, markets, group.name)))].sum())
        for end, step in (("min", -POINT), ("max", POINT)):
            if (limit := getattr(group, end)) is not None:
                groups = _changed(study.groups, group, **{end: limit + step})
                yield _Limit(f"Group {group.name}, {end}", limit, value, {"groups": groups})


def _changed(entries: tuple[Any, ...], one: Any, **changes: float) -> tuple[Any, ...]:
    return tuple(entry.model_copy(update=changes) if entry is one else entry for entry in entries)
