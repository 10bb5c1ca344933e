"""Estimates the chance that the limits hold out of sample, and sizes the allocation for a `confidence`."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.mandate import mandate_optimizer, solve_mandate, solve_or_least_risk
from cdar_dagster.optimize import calibration
from cdar_dagster.optimize.calibration import CalibratedPortfolio
from cdar_dagster.optimize.optimizer import EngineOptimizer
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.results.allocation import Allocation, AllocationOutlook, OutOfBagReturn
from cdar_dagster.results.base import Table
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.resampling import FEWEST_PERIODS, Draw
from cdar_dagster.risk.sizing import Outlook, Promise, reason_too_short, reason_unsupported, simulate_outlook
from cdar_dagster.risk.survival import LONG_RUN_YEARS
from cdar_dagster.study import Mandate

USUAL_CONFIDENCE = 0.9


def promise_of(inputs: FitInputs) -> Promise:
    """What the mandate promises, at the usual confidence if it asks for none."""
    mandate = inputs.mandate
    return Promise(inputs.study.promised, mandate.confidence or USUAL_CONFIDENCE, mandate.horizon_years)


def reason_not_to_resample(inputs: FitInputs) -> str | None:
    if not inputs.study.bootstrap:
        return "`bootstrap` is turned off."
    needed = inputs.resampler.fewest_periods
    if len(inputs.curves.dates) < needed:
        shorter_blocks = ", or a lower `bootstrap.block_days`" if len(inputs.curves.dates) >= FEWEST_PERIODS else ""
        return f"Too little history: it needs {needed} periods{shorter_blocks}."
    return None


def reason_for_no_outlook(inputs: FitInputs) -> str | None:
    """Why a chance cannot be estimated. With `confidence`, that is an error in the settings."""
    reason = None if inputs.mandate.confidence else reason_not_to_resample(inputs)
    return reason or reason_unsupported(inputs.resampler, promise_of(inputs))


def resample_weights(inputs: FitInputs, number: int) -> Floats:
    """The mandate's weights (m,) on one resample; those of the least risk, where it is infeasible there."""
    return calibration.fit_resample(
        _resampled_engine(inputs), inputs.resampler, number, partial(_weights, inputs.mandate)
    )


def calibrated(inputs: FitInputs, resample_fits: Floats | None = None) -> CalibratedPortfolio:
    """The mandate sized for its confidence, from all `resample_weights` (resamples, m), fitted here if not given."""
    if resample_fits is None:
        fit = partial(_weights, inputs.mandate)
        resample_fits = calibration.fit_resamples(_resampled_engine(inputs), inputs.resampler, fit)
    return calibration.calibrate(inputs.engine, inputs.resampler, resample_fits, promise_of(inputs))


def mandate_portfolio(inputs: FitInputs) -> Portfolio:
    """What the mandate would hold: sized for its confidence, if it has one. Raises `InfeasibleError`."""
    if inputs.mandate.confidence:
        return calibrated(inputs)
    return solve_mandate(mandate_optimizer(inputs), inputs.mandate).portfolio


def _resampled_engine(inputs: FitInputs) -> Engine:
    """With a confidence, trade limits bind the move to the calibrated weights, and not the fits that they come from."""
    return inputs.engine.without_trade_limits() if inputs.mandate.confidence else inputs.engine


def _weights(mandate: Mandate, engine: Engine) -> Floats:
    return solve_or_least_risk(EngineOptimizer(engine), mandate).portfolio.weights


def unseen_returns(inputs: FitInputs, resample_fits: Floats, weights: Floats) -> Floats:
    """The out-of-bag returns (N,) of weights, after costs, from all `resample_weights` (resamples, m) of their rule."""
    return calibration.net_out_of_bag_returns(inputs.engine.history, inputs.resampler, resample_fits, weights)


def with_plain_outlook(inputs: FitInputs, allocation: Allocation, resample_fits: Floats) -> Allocation:
    """An allocation that was fitted to the history, with its out-of-bag returns and any outlook that they support."""
    weights = np.array(list(allocation.weights.values()))
    returns = unseen_returns(inputs, resample_fits, weights)
    allocation = replace(allocation, out_of_bag=_dated(inputs, returns))
    if reason_for_no_outlook(inputs):
        return allocation
    simulated = simulate_outlook(inputs.resampler, returns, promise_of(inputs))
    return replace(allocation, outlook=_summary(inputs, returns, simulated, scale=1.0))


def with_calibrated_outlook(inputs: FitInputs, allocation: Allocation, sized: CalibratedPortfolio) -> Allocation:
    """A calibrated allocation, with the returns and the outlook that it was sized on."""
    returns = sized._out_of_bag_returns
    outlook = _summary(inputs, returns, sized._outlook, sized.scale)
    return replace(allocation, out_of_bag=_dated(inputs, returns), outlook=outlook)


def _dated(inputs: FitInputs, returns: Floats) -> Table[OutOfBagReturn]:
    return Table(OutOfBagReturn, pl.DataFrame({"date": inputs.curves.dates, "period_return": returns}))


def _summary(inputs: FitInputs, out_of_bag: Floats, simulated: Outlook, scale: float) -> AllocationOutlook:
    promise = promise_of(inputs)
    safe_size = 1.0 if simulated.chance() >= promise.confidence else simulated.size(promise.confidence)
    return AllocationOutlook(
        is_calibrated=inputs.mandate.confidence is not None,
        confidence=promise.confidence,
        horizon_years=promise.horizon_years,
        history_spans=inputs.years / promise.horizon_years,
        scale=scale,
        chance=simulated.chance(),
        safe_size=None if inputs.study.benchmark else safe_size,  # cash is not safe against a benchmark
        reward=out_of_bag.sum() / inputs.years,
        poor_reward=float(np.quantile(simulated.rewards, 0.1)),
        typical_drawdown=float(np.median(simulated.max_drawdowns)),
        five_year_chance=None if inputs.study.account else _unbraked_survival(inputs, out_of_bag),
    )


def _unbraked_survival(inputs: FitInputs, out_of_bag: Floats) -> float | None:
    """The chance that the weights, held at full size from a peak, stay above the shut-down level in the long run."""
    resampler = inputs.resampler
    if reason_too_short(resampler, LONG_RUN_YEARS):
        return None
    promise = Promise({MAXDD: inputs.study.shutdown_level}, USUAL_CONFIDENCE, LONG_RUN_YEARS)
    return simulate_outlook(resampler, out_of_bag, promise, Draw.SURVIVAL).chance()
