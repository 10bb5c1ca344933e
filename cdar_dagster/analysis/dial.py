"""The dial: the mandate solved again at a few limits around its own, each as a study with that limit would.

It is only for show, so it is solved after the night's target has been decided.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cdar_dagster.analysis import outlook
from cdar_dagster.analysis.inputs import FitInputs, with_warnings
from cdar_dagster.analysis.mandate import explain_infeasibility, mandate_optimizer, solve_mandate
from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import CdarError, InfeasibleError
from cdar_dagster.results.allocation import Allocation, Dial, DialStop, DialWeight
from cdar_dagster.results.base import Table
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.risk.out_of_bag import RESAMPLES
from cdar_dagster.risk.sizing import simulate_outlook
from cdar_dagster.study import Study
from cdar_dagster.study.mandate import Limit

_STEPS_EACH_WAY = 2
_ROUND_STEPS = (1, 2, 2.5, 5, 10)
_TIME_SHARE = 1 / 20
"""Of `time_limit`, what the mixed-integer searches get at each limit."""


@dataclass(frozen=True)
class SolvedStop:
    row: DialStop
    weights: dict[str, float] = field(default_factory=dict)


def dial_of(run: Run) -> Dial:
    """The run's dial, which is solved now if the run has a new fit. The mandate's own limit needs no solve."""
    if run[Dial].stops or run.record.fit_run_id:
        return run[Dial]
    measure = turned_measure(run.study)
    own_limit = run.study.mandate.caps.get(measure)
    stops = [
        _own_stop(measure, limit, run[Allocation]) if limit == own_limit else stop_at(run.inputs, limit)
        for limit in limits(run.study)
    ]
    weights = [
        DialWeight(risk_limit=stop.row.risk_limit, market=market, weight=weight)
        for stop in stops
        for market, weight in stop.weights.items()
    ]
    return Dial(stops=Table(DialStop, [stop.row for stop in stops]), weights=Table(DialWeight, weights))


def turned_measure(study: Study) -> Measure:
    """The measure whose limit the dial turns: MaxDD if that is promised, and else that of the first limit."""
    return MAXDD if MAXDD in study.promised else next(iter(study.promised))


def limits(study: Study) -> list[float]:
    """The promised limit, and two round steps to each side of it: for 15%, those from 5% to 25%."""
    measure = turned_measure(study)
    own = study.promised[measure]
    if not own:
        return [own]
    magnitude = 10.0 ** math.floor(math.log10(own / 3))
    step = max(factor * magnitude for factor in _ROUND_STEPS if factor * magnitude <= own / 3 * (1 + 1e-9))
    around = [round(own + k * step, 12) if k else own for k in range(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)]
    return [limit for limit in around if measure.is_homogeneous or limit < 1]


def stop_at(inputs: FitInputs, limit: float) -> SolvedStop:
    """A limit that cannot be solved says why, and fails no night."""
    measure = turned_measure(inputs.study)
    stop = DialStop(measure=measure.name, risk_limit=limit)
    turned = _with_limit(inputs, measure, limit)
    try:
        solved, _ = with_warnings(lambda: _solved(turned, stop))
    except CdarError as error:
        problem = explain_infeasibility(turned, error) if isinstance(error, InfeasibleError) else str(error)
        return SolvedStop(replace(stop, problem=problem))
    return solved


def _with_limit(inputs: FitInputs, measure: Measure, limit: float) -> FitInputs:
    mandate = inputs.study.mandate
    entries = tuple(
        entry.model_copy(update={"limit": limit}) if entry.risk == measure else entry for entry in mandate.limits
    )
    turned = mandate.model_copy(update={"limits": entries or (Limit(alpha=1, limit=limit),)})
    study = inputs.study.model_copy(update={"mandate": turned})
    return replace(inputs.hurried(_TIME_SHARE), study=study)  # on the same history, whose resamples are kept


def _own_stop(measure: Measure, limit: float, allocation: Allocation) -> SolvedStop:
    summary = allocation.summary
    own = DialStop(
        measure=measure.name,
        risk_limit=limit,
        is_own=True,
        fitted_reward=summary.reward,
        gap=summary.gap,
        problem=None if allocation.is_feasible else summary.explanation,
    )
    if allocation.outlook:
        own = replace(own, unseen_reward=allocation.outlook.reward, chance=allocation.outlook.chance)
    return SolvedStop(own, allocation.weights)


def _solved(inputs: FitInputs, stop: DialStop) -> SolvedStop:
    if inputs.mandate.confidence:
        sized = outlook.calibrated(inputs)
        weights = sized.weights
        stop = replace(stop, unseen_reward=sized.unseen_reward, chance=sized.chance, gap=sized.gap)
    else:
        fitted = solve_mandate(mandate_optimizer(inputs), inputs.mandate).portfolio
        weights = fitted.weights
        stop = replace(stop, gap=fitted.gap)
        if not outlook.reason_for_no_outlook(inputs):
            fits = np.array([outlook.resample_weights(inputs, number) for number in RESAMPLES])
            returns = outlook.unseen_returns(inputs, fits, weights)
            chance = simulate_outlook(inputs.resampler, returns, outlook.promise_of(inputs)).chance()
            stop = replace(stop, unseen_reward=returns.sum() / inputs.years, chance=chance)
    stop = replace(stop, fitted_reward=inputs.optimizer.evaluate(weights).reward)
    return SolvedStop(stop, dict(zip(inputs.curves.markets, weights.tolist(), strict=True)))
