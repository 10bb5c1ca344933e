"""Solves a mandate, and says in words what was solved."""

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.curves.limits import MAX_CELLS
from cdar_dagster.errors import InfeasibleError, InputError, NoRewardError
from cdar_dagster.optimize.optimizer import Optimizer
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.study import Mandate

CONFLICT = "No weights meet the constraints."


def fitter(inputs: Inputs) -> Optimizer:
    """On what the allocation is fitted to: the history, or bootstrap paths where the study asks for them."""
    cells, paths = inputs.curves.returns.size, inputs.bootstrap.fit_paths
    if paths and paths * cells > MAX_CELLS:
        raise InputError(f"bootstrap.fit_paths: at most {MAX_CELLS // cells:,} paths of these curves fit.")
    return inputs.fit(inputs.resampler.rows(Draw.FIT, 0, paths)) if paths else inputs.optimizer


def meet(optimizer: Optimizer, mandate: Mandate) -> tuple[str, Portfolio]:
    """A status, and what to hold. Where nothing earns there is no best ratio, and the least risk takes its place."""
    alpha, limits = mandate.risk, mandate.caps
    match mandate.goal:
        case "max_reward":
            best = optimizer.max_reward(limits)
            return "optimal" if best.reward > 0 else "no_reward", best
        case "min_risk":
            return "optimal", optimizer.min_risk(alpha, mandate.min_reward, limits=limits)
        case "risk_parity":
            return "optimal", optimizer.risk_parity(alpha, mandate.shares, limits=limits)
        case "max_utility":
            return "optimal", optimizer.max_utility(alpha, mandate.risk_aversion or 0, limits=limits)
    try:
        return "optimal", optimizer.max_ratio(alpha, limits=limits)
    except NoRewardError:
        return "no_reward", optimizer.min_risk(alpha, limits=limits)


def refit(optimizer: Optimizer, mandate: Mandate) -> tuple[str, Portfolio]:
    """A status, and what to hold. If the mandate is infeasible, that is the least risk.

    If the constraints themselves conflict, which they then do on any returns, it raises `InfeasibleError`.
    """
    try:
        return meet(optimizer, mandate)
    except InfeasibleError:
        return "infeasible", optimizer.min_risk(mandate.main_measure)


def purpose(inputs: Inputs, status: str) -> str:
    mandate, paths = inputs.study.mandate, inputs.bootstrap.fit_paths
    risk = mandate.risk.name
    aim = {
        "max_reward": "The most reward",
        "min_risk": f"The least {risk}",
        "max_ratio": f"The best ratio of reward to {risk}" if status == "optimal" else f"The least {risk}",
        "max_utility": f"The most reward less {mandate.risk_aversion} × {risk}",
        "risk_parity": f"{'Given' if mandate.shares else 'Equal'} parts of {risk}, at the largest size allowed",
    }[mandate.goal]
    terms = [f"{measure.name} at most {100 * limit:g}%" for measure, limit in mandate.caps.items()]
    if mandate.min_reward is not None:
        terms.append(f"a reward of at least {100 * mandate.min_reward:g}%")
    if terms:
        aim += f" with {' and '.join(terms)}"
    if paths:
        aim += f", over {paths:,} bootstrap paths"
    if mandate.confidence:
        aim += f", averaged over resamples and sized for a chance of {100 * mandate.confidence:g}%"
    return f"{aim}." if status == "optimal" else f"No permitted portfolio earns. {aim}."


def obstacle(inputs: Inputs, error: InfeasibleError) -> str:
    paths = inputs.bootstrap.fit_paths
    if paths and error.least_risk is not None:
        return f"Over {paths:,} bootstrap paths, {error} Or lower `bootstrap.fit_paths`: more paths hold deeper falls."
    return str(error)
