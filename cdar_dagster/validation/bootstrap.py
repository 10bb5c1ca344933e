"""Other histories that the same markets could have had: the allocation's risk on them, and the weights they give."""

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame, measure
from cdar_dagster.analysis.mandate import CONFLICT, refit
from cdar_dagster.analysis.outlook import reason_not_to_resample
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.risk.episodes import longest_spell, underwater
from cdar_dagster.risk.measures import MAXDD, CDaR, Measure
from cdar_dagster.risk.resampling import Draw
from cdar_dagster.risk.unseen import futures
from cdar_dagster.study import Mandate


def reason_to_skip_risk(inputs: Inputs) -> str | None:
    return reason_not_to_resample(inputs) or (
        "There is no allocation." if inputs.tables["allocation"].is_empty() else None
    )


def reason_to_skip_stability(inputs: Inputs) -> str | None:
    return reason_not_to_resample(inputs) or (CONFLICT if inputs.tables["bootstrap_weights"].is_empty() else None)


def allocation_risk(inputs: Inputs) -> Tables:
    """The allocation's figures on paths drawn from its unseen returns, and how often it passes each limit."""
    settings, mandate = inputs.bootstrap, inputs.study.mandate
    per_year, periods = inputs.resampler.per_year, inputs.resampler.periods_in(settings.horizon_years)
    unseen = inputs.tables["allocation_unseen"]["period_return"].to_numpy()

    risks: dict[Measure, list[float]] = {measure: [] for measure in (MAXDD, CDaR(mandate.alpha), *mandate.caps)}
    totals, spells = [], []
    for paths in futures(inputs.resampler, unseen, settings.horizon_years, settings.paths, Draw.RISK):
        depths = underwater(paths)
        totals.append(paths.sum(axis=1))
        spells.append(longest_spell(depths))
        for each, found in risks.items():
            found += each.by_path(paths.cumsum(axis=1)).tolist()
    # In whole days, so that twelve months do not pass a limit of 365.
    days, years = np.floor(np.concatenate(spells) * 365.25 / per_year), periods / per_year

    limits = [
        *((each.name, each.cdar_alpha, limit, risks[each]) for each, limit in mandate.caps.items()),
        ("Warning level", 1.0, mandate.warning_drawdown, risks[MAXDD]),
        ("Shut-down level", 1.0, mandate.shutdown_drawdown, risks[MAXDD]),
        ("Days under water", None, mandate.max_underwater_days, days.tolist()),
    ]
    breaches: list[dict[str, object]] = [
        {"name": name, "alpha": alpha, "allowed": limit, "probability": np.mean(np.array(values) > limit * (1 + 1e-9))}
        for name, alpha, limit, values in limits
    ]
    figures = {
        "reward": np.concatenate(totals) / years,
        "max_drawdown": risks[MAXDD],
        "cdar": risks[CDaR(mandate.alpha)],
    }
    return {
        "bootstrap_breaches": frame(breaches).with_columns(horizon_years=years),
        "bootstrap_paths": pl.DataFrame(
            figures | {"longest_underwater_days": days, "horizon_years": years}
        ).with_row_index("path", 1),
    }


def resamples(inputs: Inputs) -> range:
    return range(1, inputs.bootstrap.refits + 1)


def fit_resample(inputs: Inputs, resample: int) -> Tables:
    """Each α's best-ratio weights on one resample, as long as the history. All α see the same resamples."""
    [rows] = inputs.resampler.rows(Draw.REFIT, resample)
    optimizer, weights = inputs.during(slice(None)).fit(rows, whole=False), []
    for alpha in inputs.study.grid:
        try:
            status, portfolio = refit(optimizer, Mandate(alpha=alpha))
        except InfeasibleError:
            return {}
        weights.append(
            inputs.by_market({"alpha": alpha, "resample": resample, "status": status}, weight=portfolio.weights)
        )
    return {"bootstrap_weights": pl.concat(weights)}


def stability(inputs: Inputs) -> Tables:
    """How much the weights differ between resamples: the test of the paper's claim that CDaR steadies them."""
    shifts, spreads = {}, {}
    for alpha in inputs.study.grid:
        weights = inputs.tables["bootstrap_weights"].filter(alpha=alpha)["weight"].to_numpy()
        weights = weights.reshape(-1, len(inputs.curves.markets))
        mixes = weights / np.maximum(np.abs(weights).sum(axis=1, keepdims=True), 1e-300)
        shifts[alpha] = np.abs(mixes - mixes.mean(axis=0)).sum(axis=1) / 2
        spreads[alpha] = weights.std(axis=0, ddof=1).mean()

    rows = []
    for alpha, shift in shifts.items():
        row = measure(alpha) | {"resamples": len(shift), "weight_sd": spreads[alpha], "mix_shift": shift.mean()}
        row["mix_shift_error"] = _standard_error(shift)
        if alpha != 1 and 1 in shifts:
            row |= {
                "versus_maxdd": (shift - shifts[1]).mean(),
                "versus_maxdd_error": _standard_error(shift - shifts[1]),
            }
        rows.append(row)
    return {"weight_stability": frame(rows)}


def _standard_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))
