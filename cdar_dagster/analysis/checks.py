"""Checks on the frontiers and the allocation. Each returns the problems that it finds, in words."""

import numpy as np

from cdar_dagster.analysis.frontiers import stored_portfolios
from cdar_dagster.analysis.grid import Cell
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.mandate import explain_least_leverage, mandate_optimizer
from cdar_dagster.analysis.outlook import promise_of
from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import NoRewardError
from cdar_dagster.optimize.diagnosis import gap_warning
from cdar_dagster.optimize.optimizer import Optimizer
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import EfficientFrontiers, OptimalPortfolios, Status
from cdar_dagster.risk.drawdowns import Floats, measure_name
from cdar_dagster.risk.measures import MAXDD, CDaR, Measure
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.risk.sizing import simulate_outlook
from cdar_dagster.study.policy import Policy

TOLERANCE = 1e-6
RUIN = 1.0
"""The drawdown that takes all of the capital."""
_SEARCH_SHORTFALL = 0.02
"""How far below the LP's best ratio the genetic search may stay."""
_STANDARD_ERRORS = 5
"""How far below the confidence a chance on fresh paths may fall."""


def percent_limits(run: Run) -> list[str]:
    """Limits above 1, which were probably written in percent."""
    return list(Policy.of(run.study).percent_limits().values())


def broken_limits(run: Run) -> list[str]:
    """Optimal portfolios that, recomputed from their stored weights, break their risk limit or a constraint."""
    portfolios = stored_portfolios(run.inputs, run[OptimalPortfolios])
    problems = []
    for point in run[EfficientFrontiers].points:
        cell = Cell(point.alpha, point.level)
        if cell in portfolios and point.risk_limit is not None:
            breaches = _breaches(run.inputs, portfolios[cell], {CDaR(point.alpha): point.risk_limit})
            problems += [f"{cell.key}: {breach}" for breach in breaches]
    return problems


def bent_frontiers(run: Run) -> list[str]:
    """Frontiers that fall, or are not concave. Integer constraints give steps, so there only a fall counts."""
    problems = []
    for alpha in run.study.grid:
        proven = {
            point.risk_limit: point.reward
            for point in run[EfficientFrontiers].points
            if point.alpha == alpha and point.status is Status.OPTIMAL and not point.gap
        }
        limits, rewards = np.array(sorted(proven.items()), float).reshape(-1, 2).T
        slack = TOLERANCE * np.abs(rewards).max(initial=0)
        position = (limits[1:-1] - limits[:-2]) / (limits[2:] - limits[:-2])
        chords = rewards[:-2] + position * (rewards[2:] - rewards[:-2])
        if (np.diff(rewards) < -slack).any():
            problems.append(f"The {measure_name(alpha)} frontier falls as its limit rises.")
        elif (rewards[1:-1] < chords - slack).any() and not run.inputs.engine.region.is_mixed_integer:
            problems.append(f"The {measure_name(alpha)} frontier is not concave.")
    return problems


def infeasible_mandate(run: Run) -> list[str]:
    allocation = run[Allocation]
    return [] if allocation.is_feasible else [f"There is no allocation. {allocation.summary.explanation}"]


def ruinous_weights(run: Run) -> list[str]:
    """An allocation whose MaxDD on the history is all of the capital, or more."""
    allocation = run[Allocation]
    if allocation.max_drawdown < RUIN:
        return []
    said = [
        f"These weights would have ruined the account: at a leverage of {allocation.summary.leverage:.3g}, they lost "
        f"{allocation.max_drawdown:.0%} of capital from a peak on {run.inputs.curves.history_name}.",
        None if MAXDD in run.study.mandate.caps else "No limit on MaxDD was set.",
        explain_least_leverage(run.inputs),
    ]
    return [" ".join(filter(None, said))]


def doubtful_answer(run: Run) -> list[str]:
    """Ruin on the history, the optimiser's warnings, and any gap that a search left."""
    summary = run[Allocation].summary
    problems = ruinous_weights(run)
    if summary.doubts:
        problems.append(summary.doubts)
    if summary.gap:
        problems.append(gap_warning(run.inputs.engine, summary.gap))
    return problems


def expected_loss(run: Run) -> list[str]:
    outlook = run[Allocation].outlook
    if outlook is None or outlook.reward >= 0:
        return []
    return [
        f"Out of sample, these weights lost {-outlook.reward:.1%} a year, so expect a loss. "
        "Holding cash would do better."
    ]


def broken_mandate(run: Run) -> list[str]:
    """What the allocation breaks, recomputed from its stored weights."""
    inputs = run.inputs
    allocation = run[Allocation]
    if not allocation.is_feasible:
        return []
    weights = np.array([position.weight for position in allocation.positions])
    if allocation.outlook and allocation.outlook.is_calibrated:
        is_scaled = allocation.outlook.scale < 1 or run.study.has_trade_limits
        return _broken_promise(inputs, allocation) + broken_constraints(inputs, weights, is_scaled=is_scaled)
    return _breaches(inputs, mandate_optimizer(inputs).evaluate(weights), inputs.mandate.caps)


def _broken_promise(inputs: FitInputs, allocation: Allocation) -> list[str]:
    """The confidence is an out-of-sample claim, so it is checked on paths that the sizing did not use."""
    promise = promise_of(inputs)
    out_of_bag = np.array([row.period_return for row in allocation.out_of_bag])
    chance = simulate_outlook(inputs.resampler, out_of_bag, promise, Draw.CHECK).chance()
    standard_error = np.sqrt(2 * promise.confidence * (1 - promise.confidence) / promise.paths)
    if chance >= promise.confidence - _STANDARD_ERRORS * standard_error:
        return []
    return [f"The limits hold with a chance of only {chance:.1%}."]


def search_disagrees(run: Run) -> list[str]:
    """The LP's best ratio against a genetic search's. Both keep to the bounds alone, as a search can keep no budget."""
    from cdar_dagster.optimize.genetic_search import searched_ratio

    inputs = run.inputs
    alpha = inputs.mandate.alpha
    optimizer = Optimizer(inputs.curves.returns, inputs.years, inputs.bounds, solver=run.study.solver)
    try:
        exact = optimizer.max_ratio(alpha).ratio(alpha)
    except NoRewardError:
        exact = 0.0
    if exact is None:
        return []  # no drawdown at all: there is no ratio to beat
    found = max(searched_ratio(inputs.curves.returns, inputs.years, *inputs.bounds, alpha), 0.0)
    if exact * (1 - _SEARCH_SHORTFALL) <= found <= exact * (1 + TOLERANCE):
        return []
    outcome = "beat" if found > exact else "stayed well below"
    return [f"The genetic search {outcome} the LP's best ratio at α = {alpha:g}: {found:.6g} against {exact:.6g}."]


def _breaches(inputs: FitInputs, portfolio: Portfolio, limits: dict[Measure, float]) -> list[str]:
    rounding = TOLERANCE * np.abs(inputs.curves.returns[:1000]).mean()
    problems = [
        f"{measure.name} is {portfolio.risk(measure):.6%}, above its limit of {limit:.6%}."
        for measure, limit in limits.items()
        if portfolio.risk(measure) > limit * (1 + TOLERANCE) + rounding
    ]
    return problems + broken_constraints(inputs, portfolio.weights)


def broken_constraints(inputs: FitInputs, weights: Floats, *, is_scaled: bool = False) -> list[str]:
    """The bounds and constraints that weights break. Those scaled down need meet only what an empty portfolio meets."""
    region = inputs.engine.region
    lower = np.minimum(region.lower, 0) if is_scaled else region.lower
    upper = np.maximum(region.upper, 0) if is_scaled else region.upper
    is_outside = (weights < lower - TOLERANCE) | (weights > upper + TOLERANCE)
    problems = [f"{inputs.curves.markets[j]} is outside its bounds." for j in is_outside.nonzero()[0]]
    for constraint in region.constraints:
        if is_scaled and constraint.limits_trades:  # which a cut in risk overrides
            continue
        excused = constraint.excess(np.zeros_like(weights)) if is_scaled else 0.0
        if constraint.excess(weights) > TOLERANCE + excused:
            problems.append(f"The weights break {constraint.name}.")
    return problems
