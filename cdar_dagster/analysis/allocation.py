"""The allocation: the portfolio that the mandate asks for, with its trades, risks and drawdown episodes."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cdar_dagster.analysis import outlook
from cdar_dagster.analysis.inputs import FitInputs, with_warnings
from cdar_dagster.analysis.mandate import (
    Fit,
    explain_infeasibility,
    explain_solution,
    mandate_optimizer,
    solve_mandate,
)
from cdar_dagster.analysis.shadow_prices import priced_limits
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.optimize.calibration import TOO_COARSE
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.results.allocation import (
    Allocation,
    AllocationSummary,
    Contribution,
    DrawdownEpisode,
    EquityPoint,
    Position,
    RiskFigure,
)
from cdar_dagster.results.base import Table
from cdar_dagster.results.frontiers import Status
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.episodes import episodes, underwater
from cdar_dagster.risk.measures import CompoundedMaxDD, Ulcer
from cdar_dagster.risk.out_of_bag import RESAMPLES

_HISTORY = 0
"""The number of the fit to the history itself. Resamples count from 1."""


@dataclass(frozen=True, eq=False)
class ResampleFit:
    weights: Floats
    doubts: str
    """The optimiser's warnings about this fit."""


def fits_needed(inputs: FitInputs) -> list[int]:
    """The numbers of the fits that the allocation takes: to the history, to resamples of it, or both."""
    if inputs.mandate.confidence:
        return list(RESAMPLES)
    if outlook.reason_not_to_resample(inputs):
        return [_HISTORY]
    return [_HISTORY, *RESAMPLES]


def fit(inputs: FitInputs, number: int) -> Allocation | ResampleFit:
    """One of `fits_needed`. The history gives an allocation with no outlook yet; so does any infeasible fit."""
    try:
        if number != _HISTORY:
            weights, doubts = with_warnings(lambda: outlook.resample_weights(inputs, number))
            return ResampleFit(weights, " ".join(doubts))
        solved, doubts = with_warnings(lambda: solve_mandate(mandate_optimizer(inputs), inputs.mandate))
    except InfeasibleError as error:
        return _infeasible(inputs, error)
    return _described(inputs, solved, " ".join(doubts))


def allocate(inputs: FitInputs, fits: list[Allocation | ResampleFit]) -> Allocation:
    """The allocation and its outlook, from every `fit` in order."""
    resampled = [each for each in fits if isinstance(each, ResampleFit)]
    plain = next((each for each in fits if isinstance(each, Allocation)), None)
    if plain is None:
        return _calibrated(inputs, resampled)
    if not plain.is_feasible or not resampled:
        return plain
    return outlook.with_plain_outlook(inputs, plain, np.array([each.weights for each in resampled]))


def _calibrated(inputs: FitInputs, resampled: list[ResampleFit]) -> Allocation:
    resample_fits = np.array([each.weights for each in resampled])
    try:
        sized = outlook.calibrated(inputs, resample_fits)
    except InfeasibleError as error:
        return _infeasible(inputs, error)
    doubts = [each.doubts for each in resampled if each.doubts]
    common_doubt = max(doubts) if len(doubts) > len(resampled) / 2 else ""
    if not sized.scale and inputs.engine.region.is_mixed_integer:
        allocation = _described(inputs, Fit(Status.OPTIMAL, sized), TOO_COARSE, resample_fits)
    else:
        allocation = _described(inputs, Fit.of_most_reward(sized), common_doubt, resample_fits)
    return outlook.with_calibrated_outlook(inputs, allocation, sized)


def _infeasible(inputs: FitInputs, error: InfeasibleError) -> Allocation:
    explanation = explain_infeasibility(inputs, error)
    summary = AllocationSummary(objective=inputs.mandate.goal, status=Status.INFEASIBLE, explanation=explanation)
    held = inputs.current_weights
    return Allocation(summary=summary if held is None else _with_current_drawdown(summary, inputs, held))


def _described(inputs: FitInputs, solved: Fit, doubts: str, resample_fits: Floats | None = None) -> Allocation:
    weights = solved.portfolio.weights
    on_history = inputs.optimizer.evaluate(weights)  # the fit may have been to bootstrap paths
    returns = inputs.portfolio_returns(weights)
    spells = _episodes(inputs, returns)
    summary = AllocationSummary(
        objective=inputs.mandate.goal,
        status=solved.status,
        explanation=explain_solution(inputs, solved.status),
        reward=on_history.reward,
        growth=on_history.growth,
        leverage=solved.portfolio.leverage,
        gap=solved.portfolio.gap,
        doubts=doubts or None,
        longest_underwater_days=max((spell.days for spell in spells), default=0),
    )
    held = inputs.current_weights
    curve = {"date": inputs.curves.dates, "cumulative_return": returns.cumsum(), "drawdown": underwater(returns)}
    return Allocation(
        positions=_positions(inputs, weights),
        summary=_with_current_drawdown(summary, inputs, weights if held is None else held),
        limits=priced_limits(inputs, solved.portfolio, resample_fits),
        risks=_risks(inputs, on_history),
        contributions=_contributions(inputs, on_history),
        curve=Table(EquityPoint, pl.DataFrame(curve)),
        episodes=Table(DrawdownEpisode, spells),
    )


def _positions(inputs: FitInputs, weights: Floats) -> Table[Position]:
    markets = inputs.curves.markets
    held = inputs.current_weights
    rewards = inputs.curves.returns.sum(axis=0) / inputs.years * weights
    contracts = inputs.contracts(dict(zip(markets, weights.tolist(), strict=True)))
    rows = [
        Position(
            market=market,
            weight=weights[j],
            current_weight=None if held is None else held[j],
            trade=None if held is None else weights[j] - held[j],
            reward=rewards[j],
            contracts=contracts[market],
        )
        for j, market in enumerate(markets)
    ]
    return Table(Position, rows)


def _risks(inputs: FitInputs, portfolio: Portfolio) -> Table[RiskFigure]:
    capital = inputs.curves.capital
    alpha = inputs.mandate.alpha

    def figure(name: str, value: float, alpha: float | None = None) -> RiskFigure:
        is_of_capital = name != CompoundedMaxDD().name
        return RiskFigure(
            measure=name, alpha=alpha, value=value, money=capital * value if capital and is_of_capital else None
        )

    named = [measure for measure in inputs.mandate.measures if measure.cdar_alpha is None]
    others = {measure.name: measure for measure in (Ulcer(), *named, CompoundedMaxDD())}
    rows = [
        figure("MaxDD", portfolio.risk(1)),
        figure("AvDD", portfolio.risk(0)),
        figure("CDaR", portfolio.risk(alpha), alpha),
        figure("DaR", portfolio.threshold(alpha), alpha),
        *(figure(name, portfolio.risk(measure)) for name, measure in others.items()),
    ]
    return Table(RiskFigure, rows)


def _contributions(inputs: FitInputs, portfolio: Portfolio) -> Table[Contribution]:
    rows = [
        Contribution(measure=measure.name, alpha=measure.cdar_alpha, market=market, contribution=part)
        for measure in sorted(inputs.mandate.measures, key=lambda measure: -(measure.cdar_alpha or 0))
        for market, part in zip(portfolio.markets, portfolio.contributions(measure).tolist(), strict=True)
    ]
    return Table(Contribution, rows)


def _episodes(inputs: FitInputs, returns: Floats) -> list[DrawdownEpisode]:
    dates = inputs.curves.dates
    start = dates[0] - np.median(np.diff(dates))
    days = np.append(dates, start).tolist()  # so that period −1 is the start
    rows = []
    for spell in episodes(underwater(returns)):
        end = len(dates) - 1 if spell.recovery is None else spell.recovery
        rows.append(
            DrawdownEpisode(
                peak=days[spell.peak],
                trough=days[spell.trough],
                recovery=None if spell.recovery is None else days[spell.recovery],
                depth=spell.depth,
                periods=end - spell.peak,
                days=(days[end] - days[spell.peak]).days,
            )
        )
    return rows


def _with_current_drawdown(summary: AllocationSummary, inputs: FitInputs, held: Floats) -> AllocationSummary:
    """With where these weights would stand at the last period, had they been held throughout.

    Levels are checked against it, so no estimated return counts.
    """
    estimated = (inputs.curves.returns - inputs.curves.real_returns) @ held
    returns = inputs.portfolio_returns(held) - estimated
    open_days = sum(spell.days for spell in _episodes(inputs, returns) if spell.recovery is None)
    return replace(summary, current_drawdown=underwater(returns)[-1], current_underwater_days=open_days)
