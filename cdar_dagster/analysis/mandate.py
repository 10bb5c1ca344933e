"""Solves a mandate's objective within its limits, and says in words what was solved."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.size_limits import MAX_CELLS
from cdar_dagster.errors import InfeasibleError, InputError, NoRewardError
from cdar_dagster.optimize.optimizer import EngineOptimizer, or_least_risk
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.ratio import nothing_earns
from cdar_dagster.phrases import counted
from cdar_dagster.results.frontiers import Status
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.study import Mandate, Study

CONFLICT = "No weights meet the constraints."


@dataclass(frozen=True)
class Fit:
    """What to hold, and whether that is what the mandate asked for."""

    status: Status
    portfolio: Portfolio

    @classmethod
    def of_most_reward(cls, portfolio: Portfolio) -> "Fit":
        return cls(Status.OPTIMAL if portfolio.reward > 0 else Status.NO_REWARD, portfolio)


def mandate_optimizer(inputs: FitInputs) -> EngineOptimizer:
    """The optimiser that the allocation is fitted with: on the history, or on `bootstrap.fit_paths` paths of it."""
    paths = inputs.bootstrap.fit_paths
    if not paths:
        return inputs.optimizer
    most_paths = MAX_CELLS // inputs.curves.returns.size
    if paths > most_paths:
        raise InputError(f"bootstrap.fit_paths: at most {most_paths:,} paths of these curves fit in memory.")
    return inputs.optimizer_on(inputs.resampler.rows(Draw.FIT, 0, paths))


def solve_mandate(optimizer: EngineOptimizer, mandate: Mandate) -> Fit:
    """Raises `InfeasibleError`. Where nothing earns there is no best ratio, and the least risk takes its place."""
    risk = mandate.risk
    limits = mandate.caps
    match mandate.goal:
        case "max_reward":
            return Fit.of_most_reward(optimizer.max_reward(limits))
        case "max_growth":
            return Fit.of_most_reward(optimizer.max_growth(limits))
        case "min_risk":
            return Fit(Status.OPTIMAL, optimizer.min_risk(risk, mandate.min_reward, limits=limits))
        case "risk_parity":
            return Fit(Status.OPTIMAL, optimizer.risk_parity(risk, mandate.shares, limits=limits))
        case "max_utility":
            return Fit(Status.OPTIMAL, optimizer.max_utility(risk, mandate.risk_aversion or 0, limits=limits))
    try:
        return Fit(Status.OPTIMAL, optimizer.max_ratio(risk, limits=limits))
    except NoRewardError:
        return Fit(Status.NO_REWARD, optimizer.min_risk(risk, limits=limits))


def solve_or_least_risk(optimizer: EngineOptimizer, mandate: Mandate) -> Fit:
    """As `solve_mandate`, but an infeasible mandate gives the least risk. See `or_least_risk`."""
    solved = or_least_risk(optimizer, partial(solve_mandate, mandate=mandate), mandate.main_measure)
    return solved if isinstance(solved, Fit) else Fit(Status.INFEASIBLE, solved)


def explain_solution(inputs: FitInputs, status: Status) -> str:
    """What was solved, in a sentence."""
    mandate = inputs.mandate
    risk = mandate.risk.name
    aim = {
        "max_reward": "The most reward",
        "max_growth": "The greatest compound growth",
        "min_risk": f"The least {risk}",
        "max_ratio": f"The best ratio of reward to {risk}" if status is Status.OPTIMAL else f"The least {risk}",
        "max_utility": f"The most reward less {mandate.risk_aversion} × {risk}",
        "risk_parity": f"{'Given' if mandate.shares else 'Equal'} parts of {risk}, at the largest size allowed",
    }[mandate.goal]
    terms = [f"{measure.name} at most {100 * limit:g}%" for measure, limit in mandate.caps.items()]
    if mandate.min_reward is not None:
        terms.append(f"a reward of at least {100 * mandate.min_reward:g}%")
    if terms:
        aim += f" with {' and '.join(terms)}"
    if paths := inputs.bootstrap.fit_paths:
        aim += f", over {paths:,} bootstrap paths"
    if mandate.confidence:
        aim += f", averaged over resamples and sized for a chance of {100 * mandate.confidence:g}%"
    return f"{aim}." if status is Status.OPTIMAL else f"{why_no_reward(inputs.study)}. {aim}."


def why_no_reward(study: Study) -> str:
    """What the allocation's status `no_reward` means in this study, as a sentence with no full stop."""
    mandate = study.mandate
    if mandate.confidence or mandate.goal == "max_growth":  # other weights may earn more
        return f"The allocation {f'does not beat {study.benchmark}' if study.benchmark else 'has no positive return'}"
    hurdle = study.risk_free if mandate.goal == "max_ratio" else 0
    return nothing_earns(hurdle, study.benchmark, is_limited=bool(mandate.limits))


def why_no_best_ratio(study: Study) -> str:
    """Why a study has no best ratios, which heed no limit of its mandate."""
    return f"{nothing_earns(study.risk_free, study.benchmark)} on this history, so none has a best ratio."


def explain_infeasibility(inputs: FitInputs, error: InfeasibleError) -> str:
    """Why the mandate cannot be met, and the fix."""
    if error.least_risk is None:
        return str(error)
    said = " ".join(filter(None, [str(error), explain_least_leverage(inputs)]))
    if paths := inputs.bootstrap.fit_paths:
        return (
            f"Over {paths:,} bootstrap paths, {said} Or lower `bootstrap.fit_paths`: more paths include deeper "
            "drawdowns."
        )
    return said


def explain_least_leverage(inputs: FitInputs) -> str | None:
    """What keeps the weights from being smaller: their bounds or their budget. None if neither does."""
    study = inputs.study
    nearest_to_cash = np.clip(0, *inputs.bounds)
    by_bounds = float(np.abs(nearest_to_cash).sum())
    by_budget = 0.0 if study.budget is None else float(np.min(study.budget))
    if by_budget > by_bounds:
        return f"The budget forces a leverage of at least {by_budget:.3g}."
    if not by_bounds:
        return None
    forced = f"a leverage of at least {by_bounds:.3g}"
    lower, _ = study.bounds
    if study.market_bounds or lower <= 0:
        return f"The bounds force {forced}."
    default = "default " if study.bounds == Study.model_fields["bounds"].default else ""
    return f"On {counted(len(nearest_to_cash), 'market')}, the {default}lower bound of {lower:g} forces {forced}."
