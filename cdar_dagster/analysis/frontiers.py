"""The paper's study: risk ranges, optimal portfolios, efficient frontiers and reward/risk ratios."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame, measure
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.solvers.program import EQUAL
from cdar_dagster.risk.drawdowns import problem_type
from cdar_dagster.risk.measures import Measure
from cdar_dagster.study import Study

if TYPE_CHECKING:
    from cdar_dagster.optimize.portfolio import Portfolio


@dataclass(frozen=True)
class Cell:
    """One problem of the study's grid."""

    alpha: float
    level: int

    @property
    def key(self) -> str:
        """Its partition key, such as `cdar-0.95-level-03`."""
        return f"{problem_type(self.alpha)}-{self.alpha:.15g}-level-{self.level:02}"


def cells(study: Study) -> list[Cell]:
    return [Cell(alpha, level) for alpha, count in study.grid.items() for level in range(1, count + 1)]


def risk_range(inputs: Inputs, alpha: float) -> Tables:
    row = measure(alpha)
    with suppress(InfeasibleError):  # the constraints conflict; the allocation says which
        row["least_risk"], row["saturation_risk"] = inputs.optimizer.risk_range(alpha)
    return {"risk_ranges": frame([row])}


def portfolios(inputs: Inputs, wanted: list[Cell]) -> dict[str, Tables]:
    """The tables of each cell, by key. The cells share one α, so each solve starts from the one before."""
    alpha, levels = wanted[0].alpha, inputs.study.levels
    least, saturation = inputs.tables["risk_ranges"].filter(alpha=alpha).select("least_risk", "saturation_risk").row(0)
    if isinstance(levels, int):
        grid: list[Any] = [None] * levels if least is None else np.linspace(least, saturation, levels).tolist()
    else:
        grid = next(list(entry.limits) for entry in levels if entry.alpha == alpha)
    limits = {cell: grid[cell.level - 1] for cell in wanted}
    feasible = {cell: limit for cell, limit in limits.items() if least is not None and limit * (1 + EQUAL) >= least}
    solved = dict(zip(feasible, inputs.optimizer.frontier(alpha, feasible.values()), strict=True))

    found: dict[str, Tables] = {}
    for cell, limit in limits.items():
        keys = {**measure(alpha), "level": cell.level}
        row = {**keys, "risk_limit": limit, "least_risk": least, "status": "infeasible"}
        weights = {}
        if portfolio := solved.get(cell):
            row |= {"status": "optimal", "solve_seconds": portfolio.solve_seconds, "gap": portfolio.gap}
            row |= {**_figures(portfolio, alpha)}
            weights = {"weights": inputs.by_market(keys, weight=portfolio.weights)}
        found[cell.key] = {"portfolios": frame([row]), **weights}
    return found


def stored_portfolios(inputs: Inputs, table: str = "portfolios") -> Iterator[tuple[dict[str, Any], Portfolio | None]]:
    """Each row of `table` in the order of the grid, with its portfolio rebuilt from the stored weights."""
    rows = {Cell(row["alpha"], row["level"]): row for row in inputs.tables[table].iter_rows(named=True)}
    weights = inputs.tables["weights"].partition_by("alpha", "level", as_dict=True)
    for cell in cells(inputs.study):
        held = weights.get((cell.alpha, cell.level))
        yield rows[cell], None if held is None else inputs.optimizer.evaluate(held["weight"].to_numpy())


def efficient_frontiers(inputs: Inputs) -> Tables:
    rows, scores = [], []
    for row, portfolio in stored_portfolios(inputs):
        del row["solve_seconds"]
        rows.append(row | (_all_figures(portfolio, row["alpha"]) if portfolio else {}))
        if portfolio:
            scores += [
                {**measure(row["alpha"]), "level": row["level"], "measure_alpha": other, "reward": portfolio.reward}
                | {"risk": portfolio.risk(other), "reward_risk": portfolio.ratio(other)}
                for other in inputs.study.grid
            ]
    best = [
        _best([row for row in rows if row["alpha"] == alpha], inputs.study.risk_free) for alpha in inputs.study.grid
    ]
    marked = [row | {"is_best": any(row is chosen for chosen in best)} for row in rows]
    lower, upper = inputs.bounds
    return {
        "frontier": frame(marked),
        "cross_risk": frame(scores),
        "bounds": inputs.by_market({}, lower_bound=lower, upper_bound=upper),
    }


def _best(rows: list[dict[str, Any]], risk_free: float) -> dict[str, Any] | None:
    """The level with the best ratio, among those that earn. Earning with no risk beats any ratio."""
    earning = [row for row in rows if row["reward"] is not None and row["reward"] > risk_free]
    ratios = [row["reward_risk"] or math.inf for row in earning]
    tied = [row for row, ratio in zip(earning, ratios, strict=True) if ratio >= max(ratios) * (1 - 100 * EQUAL)]
    return max(tied, key=lambda row: row["reward"], default=None)


def measures_to_rate(inputs: Inputs) -> list[float | Measure]:
    """Each α, and each of the mandate's measures that is no CDaR."""
    return [*inputs.study.grid, *(each for each in inputs.study.mandate.measures if each.cdar_alpha is None)]


def rate(inputs: Inputs, risk: float | Measure) -> Tables:
    return _measure_frontier(inputs, risk) if isinstance(risk, Measure) else _ratios(inputs, risk)


def _measure_frontier(inputs: Inputs, risk: Measure) -> Tables:
    try:
        found = inputs.optimizer.frontier(risk, max(inputs.study.grid.values()))
    except InfeasibleError:  # the constraints conflict
        return {}
    rows, weights = [], []
    for level, portfolio in enumerate(found, 1):
        keys: dict[str, object] = {"measure": risk.name, "level": level}
        figures = {"reward": portfolio.reward, "risk": portfolio.risk(risk), "reward_risk": portfolio.ratio(risk)}
        rows.append(keys | figures | {"gap": portfolio.gap})
        weights.append(inputs.by_market(keys, weight=portfolio.weights))
    return {"measure_frontier": frame(rows), "measure_weights": pl.concat(weights)}


def _ratios(inputs: Inputs, alpha: float) -> Tables:
    """The three ratios at each level of one α, and its exact best-ratio portfolio."""

    def over(risk: str) -> pl.Expr:
        return pl.when(pl.col(risk) > 0).then((pl.col("reward") - inputs.study.risk_free) / pl.col(risk))

    levels = inputs.tables["frontier"].filter(alpha=alpha, status="optimal")
    tables = {
        "ratios": levels.select(
            *("problem", "alpha", "level", "is_best"),
            maxdd_ratio=over("max_drawdown"),
            avdd_ratio=over("avg_drawdown"),
            cdar_ratio="reward_risk",
        )
    }
    try:
        best = inputs.optimizer.max_ratio(alpha)
    except InfeasibleError:  # or nothing earns
        return tables
    return tables | {
        "best_ratio": frame([measure(alpha) | _all_figures(best, alpha)]),
        "best_ratio_weights": inputs.by_market(measure(alpha), weight=best.weights),
    }


def _figures(portfolio: Portfolio, alpha: float) -> dict[str, object]:
    return {"reward": portfolio.reward, "risk": portfolio.risk(alpha), "threshold": portfolio.threshold(alpha)}


def _all_figures(portfolio: Portfolio, alpha: float) -> dict[str, object]:
    return _figures(portfolio, alpha) | {
        "reward_risk": portfolio.ratio(alpha),
        "max_drawdown": portfolio.risk(1),
        "avg_drawdown": portfolio.risk(0),
        "leverage": portfolio.leverage,
    }
