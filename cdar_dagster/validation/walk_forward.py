"""Fit on a window, hold until the next refit, and set what was promised against what was delivered."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import Inputs, Tables, frame
from cdar_dagster.analysis.mandate import CONFLICT, FREE_TRADES, fitter, refit
from cdar_dagster.analysis.outlook import calibrated
from cdar_dagster.errors import InfeasibleError
from cdar_dagster.risk.measures import Floats, cdar, drawdowns, measure_name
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
    optimizer = past.fit(past.curves.returns, past.years, **FREE_TRADES)
    fits, weights = [], []
    for strategy, alpha, mandate in _strategies(inputs):
        on_paths = strategy == "mandate" and inputs.bootstrap.fit_paths
        try:
            if strategy == "calibrated":
                sized = calibrated(past)
                status, portfolio, reward = "optimal", optimizer.evaluate(sized.weights), sized.unseen_reward
            else:
                status, fitted = refit(fitter(past, **FREE_TRADES) if on_paths else optimizer, mandate)
                reward = (portfolio := optimizer.evaluate(fitted.weights)).reward
        except InfeasibleError:
            return {}
        keys = {"strategy": strategy, "alpha": alpha, "test_start": dates[window.split].item()}
        span = {"train_start": dates[window.start].item(), "train_end": dates[window.split - 1].item()}
        span |= {"test_end": dates[window.stop - 1].item(), "status": status, "promised_years": past.years}
        promise = {"promised_reward": reward, "promised_risk": portfolio.risk(mandate.main_alpha)}
        fits.append(keys | span | promise | {"leverage": portfolio.leverage})
        weights.append(inputs.by_market(keys, weight=portfolio.weights))
    return {"walk_forward_windows": frame(fits), "walk_forward_weights": pl.concat(weights, how="vertical_relaxed")}


def outcomes(inputs: Inputs) -> Tables:
    """The held periods joined into one curve for each strategy, its figures, and how the mandate's limits held."""
    held, curves, summary = windows(inputs), [], []
    limits: list[dict[str, object]] = []
    covered: list[dict[str, object]] = []
    braked: list[dict[str, object]] = []
    lengths = [window.stop - window.split for window in held]
    rows = np.concatenate([np.arange(window.split, window.stop) for window in held])
    returns, dates = inputs.curves.returns[rows], inputs.curves.dates[rows]
    years = years_between(dates, inputs.study.periods_per_year)

    def trade(weights: Floats) -> tuple[Floats, Floats, float]:
        """Period returns before and after costs, and the turnover a year. The first purchase is not counted."""
        gross, turnover = np.vecdot(np.repeat(weights, lengths, axis=0), returns), np.zeros(len(rows))
        turnover[np.cumsum(lengths[:-1])] = np.abs(np.diff(weights, axis=0)).sum(axis=1)
        return gross, gross - settings_of(inputs).cost * turnover, turnover.sum() / years

    for strategy, alpha, mandate in _strategies(inputs):
        keys, own = (
            {"strategy": strategy, "alpha": alpha},
            pl.col("alpha").eq_missing(alpha) & pl.col("strategy").eq(strategy),
        )
        fits = inputs.tables["walk_forward_windows"].filter(own)
        weights = inputs.tables["walk_forward_weights"].filter(own)["weight"].to_numpy().reshape(len(held), -1)
        gross, net, turnover = trade(weights)
        equal, equal_net, _ = trade(np.abs(weights).mean(axis=1, keepdims=True) * np.ones_like(weights))
        series = {"period_return": gross, "cumulative_return": gross.cumsum(), "net_cumulative_return": net.cumsum()}
        curves.append(pl.DataFrame(keys | {"date": dates, **series, "equal_weight_cumulative_return": equal.cumsum()}))
        row: dict[str, object] = {**keys, "measure_alpha": mandate.main_alpha, "windows": len(fits)}
        row |= {"fallback_windows": (fits["status"] != "optimal").sum(), "turnover": turnover, "delivered_years": years}
        row |= {name: np.average(fits[name], weights=lengths) for name in fits.columns if name.startswith("promised")}
        for name, earned in (
            ("delivered", gross),
            ("net", net),
            ("equal_weight", equal),
            ("equal_weight_net", equal_net),
        ):
            row[f"{name}_reward"] = earned.sum() / years
            row[f"{name}_risk"] = _risk(earned, mandate.main_alpha)
        summary.append(row)
        if strategy == _followed(inputs.study):
            limits += _limits(inputs, mandate, weights, gross)
            if mandate.brake is not None:
                braked += replay(mandate, np.repeat(weights, lengths, axis=0), returns, settings_of(inputs).cost, years)
        if alpha is None:
            covered += coverage(inputs, strategy, weights)
    return {
        "walk_forward": frame(summary),
        "walk_forward_curve": pl.concat(curves, how="vertical_relaxed"),
        "walk_forward_limits": frame(limits),
        "walk_forward_coverage": frame(covered),
        "walk_forward_brake": frame(braked),
    }


def _limits(inputs: Inputs, mandate: Mandate, weights: Floats, earned: Floats) -> Iterator[dict[str, object]]:
    """From the weights of each fit, and the returns of the held periods."""
    held, returns = windows(inputs), inputs.curves.returns
    for alpha, limit in mandate.caps.items():
        promises = [_risk(returns[w.start : w.split] @ fit, alpha) for w, fit in zip(held, weights, strict=True)]
        yield {
            "name": measure_name(alpha),
            "alpha": alpha,
            "allowed": limit,
            "promised_risk": np.average(promises, weights=[window.stop - window.split for window in held]),
            "delivered_risk": (delivered := _risk(earned, alpha)),
            "is_breached": delivered > limit,
        }


def _risk(returns: Floats, alpha: float) -> float:
    return cdar(drawdowns(returns.cumsum()), alpha)


def allocations_test(study: Study, rows: pl.DataFrame) -> pl.DataFrame:
    """Of a walk-forward table, the rows of the strategy that the allocation follows."""
    own = rows.filter(strategy=_followed(study))
    return own if len(own) or study.mandate.confidence else rows.filter(alpha=study.mandate.alpha)


def _followed(study: Study) -> str:
    return "calibrated" if study.mandate.confidence else "mandate"


def _strategies(inputs: Inputs) -> list[tuple[str, float | None, Mandate]]:
    mandate = inputs.study.mandate
    ratios = [("best_ratio", alpha, Mandate(alpha=alpha)) for alpha in inputs.study.grid]
    is_one_of_them = mandate.goal == "max_ratio" and not mandate.limits and mandate.alpha in inputs.study.grid
    rules = [] if is_one_of_them and not inputs.bootstrap.fit_paths and mandate.brake is None else ["mandate"]
    if mandate.confidence and not reason_not_to_calibrate(inputs):
        rules.append("calibrated")
    return [*ratios, *((rule, None, mandate) for rule in rules)]
