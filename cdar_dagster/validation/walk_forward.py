"""Fit on a window, hold until the next refit, and set what was promised against what was delivered."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.mandate import CONFLICT, fitter, refit
from cdar_dagster.analysis.outlook import calibrated
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.years import years_between
from cdar_dagster.study import Mandate, Study
from cdar_dagster.validation.braking import replay
from cdar_dagster.validation.coverage import coverage
from cdar_dagster.validation.windows import Window, reason_not_to_calibrate, reason_to_skip, settings_of, windows


def reason_to_skip_outcomes(inputs: Inputs) -> str | None:
    return reason_to_skip(inputs) or (CONFLICT if inputs.tables["walk_forward_windows"].is_empty() else None)


def fit_window(inputs: Inputs, window: Window) -> Tables:
    """The best-ratio portfolio of each α, and the mandate's if there is one, from the window's rows alone."""
    dates, past = inputs.curves.dates, inputs.during(slice(window.start, window.split))
    relaxed, fits, weights = past.fit(np.arange(len(past.curves.dates)), whole=False), [], []
    for strategy, alpha, mandate in _strategies(inputs):
        try:
            if strategy == "calibrated":
                sized = calibrated(past)
                status, portfolio, reward = "optimal", past.optimizer.evaluate(sized.weights), sized.unseen_reward
            else:
                status, fitted = refit(fitter(past) if strategy == "mandate" else relaxed, mandate)
                reward = (portfolio := past.optimizer.evaluate(fitted.weights)).reward
        except InfeasibleError:
            return {}
        keys = {"strategy": strategy, "alpha": alpha, "test_start": dates[window.split].item()}
        span = {"train_start": dates[window.start].item(), "train_end": dates[window.split - 1].item()}
        span |= {"test_end": dates[window.stop - 1].item(), "status": status, "promised_years": past.years}
        promise = {"promised_reward": reward, "promised_risk": portfolio.risk(mandate.main_measure)}
        fits.append(keys | span | promise | {"leverage": portfolio.leverage})
        weights.append(inputs.by_market(keys, weight=portfolio.weights))
    return {"walk_forward_windows": frame(fits), "walk_forward_weights": pl.concat(weights, how="vertical_relaxed")}


def outcomes(inputs: Inputs) -> Tables:
    """The held periods joined into one curve for each strategy, its figures, and how the mandate's limits held."""
    held, curves = windows(inputs), []
    found: dict[str, list[dict[str, object]]] = {
        f"walk_forward{end}": [] for end in ("", "_limits", "_coverage", "_brake")
    }
    lengths = [window.stop - window.split for window in held]
    rows = np.concatenate([np.arange(window.split, window.stop) for window in held])
    returns, dates = inputs.curves.returns[rows], inputs.curves.dates[rows]
    years, costs = years_between(dates, inputs.study.periods_per_year), inputs.engine.history.terms.costs
    rates = costs.rates if costs else np.full(returns.shape[1], settings_of(inputs).cost)

    def trade(weights: Floats) -> tuple[Floats, Floats, float]:
        """Period returns before and after costs, and the turnover a year. The first purchase is not counted."""
        gross = np.vecdot(np.repeat(weights, lengths, axis=0), returns) - inputs.benchmark_returns[rows]
        net, trades = gross.copy(), np.abs(np.diff(weights, axis=0))
        net[np.cumsum(lengths[:-1])] -= trades @ rates
        return gross, net, trades.sum() / years

    for strategy, alpha, mandate in _strategies(inputs):
        keys, main = {"strategy": strategy, "alpha": alpha}, mandate.main_measure
        own = pl.col("alpha").eq_missing(alpha) & pl.col("strategy").eq(strategy)
        fits = inputs.tables["walk_forward_windows"].filter(own)
        weights = inputs.tables["walk_forward_weights"].filter(own)["weight"].to_numpy().reshape(len(held), -1)
        gross, net, turnover = trade(weights)
        equal, equal_net, _ = trade(np.abs(weights).mean(axis=1, keepdims=True) * np.ones_like(weights))
        series = {"period_return": gross, "cumulative_return": gross.cumsum(), "net_cumulative_return": net.cumsum()}
        curves.append(pl.DataFrame(keys | {"date": dates, **series, "equal_weight_cumulative_return": equal.cumsum()}))
        row: dict[str, object] = {**keys, "measure": main.name, "measure_alpha": main.cdar_alpha, "windows": len(fits)}
        row |= {"fallback_windows": (fits["status"] != "optimal").sum(), "turnover": turnover, "delivered_years": years}
        row |= {name: np.average(fits[name], weights=lengths) for name in fits.columns if name.startswith("promised")}
        for name, earned in {
            "delivered": gross,
            "net": net,
            "equal_weight": equal,
            "equal_weight_net": equal_net,
        }.items():
            row |= {f"{name}_reward": earned.sum() / years, f"{name}_risk": main.of(earned)}
        found["walk_forward"].append(row)
        if strategy == _followed(inputs.study):
            found["walk_forward_limits"] += _limits(inputs, weights, gross)
            if mandate.brake is not None:
                found["walk_forward_brake"] += replay(
                    mandate, np.repeat(weights, lengths, axis=0), returns, rates, years
                )
        if alpha is None:
            found["walk_forward_coverage"] += coverage(inputs, strategy, weights)
    return {name: frame(rows) for name, rows in found.items()} | {
        "walk_forward_curve": pl.concat(curves, how="vertical_relaxed")
    }


def _limits(inputs: Inputs, weights: Floats, earned: Floats) -> Iterator[dict[str, object]]:
    """From the weights of each fit, and the returns of the held periods."""
    held, returns, benchmark = windows(inputs), inputs.curves.returns, inputs.benchmark_returns
    fitted = [
        returns[w.start : w.split] @ fit - benchmark[w.start : w.split] for w, fit in zip(held, weights, strict=True)
    ]
    for measure, limit in inputs.study.mandate.caps.items():
        yield {
            "name": measure.name,
            "alpha": measure.cdar_alpha,
            "allowed": limit,
            "promised_risk": np.average([*map(measure.of, fitted)], weights=[w.stop - w.split for w in held]),
            "delivered_risk": (delivered := measure.of(earned)),
            "is_breached": delivered > limit,
        }


def allocations_test(study: Study, rows: pl.DataFrame) -> pl.DataFrame:
    """Of a walk-forward table, the rows of the strategy that the allocation follows."""
    own = rows.filter(strategy=_followed(study))
    return own if len(own) or study.mandate.confidence else rows.filter(alpha=study.mandate.alpha)


def _followed(study: Study) -> str:
    return "calibrated" if study.mandate.confidence else "mandate"


def _strategies(inputs: Inputs) -> list[tuple[str, float | None, Mandate]]:
    mandate = inputs.study.mandate
    ratios = [("best_ratio", alpha, Mandate(alpha=alpha)) for alpha in inputs.study.grid]
    is_one_of_them = mandate.goal == "max_ratio" and not mandate.limits and mandate.risk.cdar_alpha in inputs.study.grid
    has_more = inputs.bootstrap.fit_paths or mandate.brake is not None or inputs.engine.region.is_whole
    rules = [] if is_one_of_them and not has_more else ["mandate"]
    if mandate.confidence and not reason_not_to_calibrate(inputs):
        rules.append("calibrated")
    return [*ratios, *((rule, None, mandate) for rule in rules)]
