"""The mandate on periods not yet seen: its fits to resamples, and what they say of an allocation."""

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.mandate import refit
from cdar_dagster.optimize.calibration import Calibrated, calibrate, unseen_of
from cdar_dagster.optimize.diagnosis import explained
from cdar_dagster.risk import sizing
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.unseen import RESAMPLES, resample

USUAL_CONFIDENCE = 0.9


def promise_of(inputs: Inputs) -> sizing.Promise:
    mandate = inputs.study.mandate
    return sizing.Promise(mandate.promised, mandate.confidence or USUAL_CONFIDENCE, mandate.horizon_years)


def reason_not_to_resample(inputs: Inputs) -> str | None:
    if not inputs.study.bootstrap:
        return "`bootstrap` is turned off."
    if len(inputs.curves.dates) < (needed := inputs.resampler.fewest_periods):
        return f"Too little history: it needs {needed} periods, or a lower `bootstrap.block_days`."
    return None


def reason_for_no_outlook(inputs: Inputs) -> str | None:
    """Why a chance cannot be told. With `confidence`, that is an error in the settings."""
    reason = None if inputs.study.mandate.confidence else reason_not_to_resample(inputs)
    return reason or sizing.unsupported(inputs.resampler, promise_of(inputs))


def fit_resample(inputs: Inputs, number: int) -> Floats:
    """The mandate's weights on one resample; the least risk, where it is infeasible there."""
    return refit(inputs.fit(resample(inputs.resampler, number), whole=False), inputs.study.mandate)[1].weights


def calibrated(inputs: Inputs, fits: Floats | None = None) -> Calibrated:
    """From the weights (resamples, m) of `fit_resample`, which are fitted here if they are not given."""
    fits = np.array([fit_resample(inputs, number) for number in RESAMPLES]) if fits is None else fits
    with explained(inputs.engine, {}):
        return calibrate(inputs.engine, inputs.resampler, fits, promise_of(inputs))


def outlook_tables(inputs: Inputs, fits: Floats, weights: Floats, scale: float) -> Tables:
    unseen = unseen_of(inputs.engine.history, inputs.resampler, fits, weights)
    tables = {"allocation_unseen": pl.DataFrame({"date": inputs.curves.dates, "period_return": unseen})}
    if reason_for_no_outlook(inputs):
        return tables
    promise = promise_of(inputs)
    ahead = sizing.outlook(inputs.resampler, unseen, promise)
    safe_size = 1.0 if ahead.chance() >= promise.confidence else ahead.size(promise.confidence)
    row: dict[str, object] = {
        "is_calibrated": inputs.study.mandate.confidence is not None,
        "confidence": promise.confidence,
        "horizon_years": promise.horizon_years,
        "history_spans": inputs.years / promise.horizon_years,
        "scale": scale,
        "chance": ahead.chance(),
        "safe_size": None if inputs.study.benchmark else safe_size,  # cash is not safe against a benchmark
        "reward": unseen.sum() / inputs.years,
        "poor_reward": np.quantile(ahead.rewards, 0.1),
        "typical_drawdown": np.median(ahead.max_drawdowns),
    }
    return tables | {"allocation_outlook": frame([row])}
