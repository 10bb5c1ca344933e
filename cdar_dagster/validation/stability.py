"""How much the best-ratio weights vary between resamples: a test of the paper's claim that CDaR steadies them."""

import numpy as np

from cdar_dagster.analysis.frontiers import weight_table
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.mandate import CONFLICT, solve_or_least_risk
from cdar_dagster.analysis.outlook import reason_not_to_resample
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.results.base import Table, concat
from cdar_dagster.results.validation import BootstrapFits, ResampleWeight, Stability, WeightStability
from cdar_dagster.risk.drawdowns import Floats, problem_type
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.study import Mandate


def resamples(inputs: FitInputs) -> range:
    return range(1, inputs.bootstrap.refits + 1)


def fit_resample(inputs: FitInputs, resample: int) -> BootstrapFits:
    """Each α's best-ratio weights on one resample, as long as the history. All α see the same resamples."""
    [periods] = inputs.resampler.rows(Draw.REFIT, resample)
    optimizer = inputs.unheld().optimizer_on(periods, relaxed=True)
    tables = []
    for alpha in inputs.study.grid:
        try:
            solved = solve_or_least_risk(optimizer, Mandate(alpha=alpha))
        except InfeasibleError:
            return BootstrapFits()
        status = solved.status.value
        tables.append(weight_table(ResampleWeight, solved.portfolio, alpha=alpha, resample=resample, status=status))
    return BootstrapFits(weights=concat(ResampleWeight, tables))


def reason_to_skip(inputs: FitInputs, fitted: BootstrapFits) -> str | None:
    return reason_not_to_resample(inputs) or (None if fitted.weights else CONFLICT)


def weight_stability(inputs: FitInputs, fitted: BootstrapFits) -> WeightStability:
    """A row for each α, set against MaxDD on the same resamples if the study has that."""
    width = len(inputs.curves.markets)
    weights = {
        alpha: fitted.weights.frame.filter(alpha=alpha)["weight"].to_numpy().reshape(-1, width)
        for alpha in inputs.study.grid
    }
    shifts = {alpha: _mix_shifts(by_resample) for alpha, by_resample in weights.items()}
    rows = []
    for alpha, shift in shifts.items():
        versus_maxdd = shift - shifts[1] if alpha != 1 and 1 in shifts else None
        rows.append(
            Stability(
                problem=problem_type(alpha),
                alpha=alpha,
                resamples=len(shift),
                weight_sd=weights[alpha].std(axis=0, ddof=1).mean(),
                mix_shift=shift.mean(),
                mix_shift_error=_standard_error(shift),
                versus_maxdd=None if versus_maxdd is None else versus_maxdd.mean(),
                versus_maxdd_error=None if versus_maxdd is None else _standard_error(versus_maxdd),
            )
        )
    return WeightStability(by_alpha=Table(Stability, rows))


def _mix_shifts(weights: Floats) -> Floats:
    """For each of the portfolios (resamples, m), leverage aside, the share of it that lies away from their mean."""
    leverage = np.abs(weights).sum(axis=1, keepdims=True)
    mixes = weights / np.maximum(leverage, np.finfo(float).tiny)
    return np.abs(mixes - mixes.mean(axis=0)).sum(axis=1) / 2


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))
