"""The guards on all that is not a curve: the holdings, the limits, and the move in the weights."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from cdar_dagster.analysis.inputs import replay_costs
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.study import Study
from cdar_dagster.study.mandate import USUAL_SHUTDOWN
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.finding import Finding, worst

_LARGEST_WEIGHTS = 5
"""A new holding may be this many times the largest weight that is known to be meant."""
_LIMIT_FACTOR = 2
"""A limit may be multiplied or divided by this much in one night."""
_NOT_FITTING = {"source", "holdings", "current_weights", "walk_forward", "alphas", "levels"}


def stated_holdings(run: Run) -> pl.DataFrame:
    """The rows of `holdings` or, with no date, those of `current_weights`."""
    if run.holdings is not None:
        return run.holdings
    stated = run.study.current_weights or {}
    schema = {"date": pl.Date, "market": pl.String, "weight": pl.Float64}
    return pl.DataFrame([(None, market, weight) for market, weight in stated.items()], schema, orient="row")


def largest_plausible_holding(both: Comparison) -> float:
    """A multiple of the largest weight in the mix, in the trusted holdings, or within both the bounds and 1."""
    bound = float(np.abs([both.now.study.bounds, *both.now.study.market_bounds.values()]).max())
    mix = both.mix.weights if both.mix else both.now[Allocation].weights
    trusted = stated_holdings(both.before)["weight"].to_list() if both.before else []
    return _LARGEST_WEIGHTS * max(abs(weight) for weight in (min(bound, 1), *mix.values(), *trusted))


def implausible_holding(both: Comparison) -> Finding:
    """The largest weight that is said to be held."""
    allowed = largest_plausible_holding(both)
    rows = stated_holdings(both.now)
    if rows.is_empty():
        return Finding(0, allowed)
    date, market, weight = rows.sort(pl.col("weight").abs()).row(-1)
    problem = (
        f"{market} is said to be held at {weight:g}{f' from {date}' if date else ''}, over {_LARGEST_WEIGHTS} times "
        f"the largest weight so far. For {weight:g}%, write {weight / 100:g}."
    )
    return Finding(abs(weight), allowed, market, date, problem)


def limit_jumped(both: Comparison) -> Finding:
    """The factor by which a limit has changed.

    A limit that is newly above 1 was probably meant in percent. Where money follows the book, any large change counts.
    """
    study = both.now.study
    now = _limits(study)
    before = _limits(both.before.study) if both.before else {}
    if both.before and _had_usual_level(both.before.study, study):
        before[_SHUTDOWN] = now[_SHUTDOWN]
    is_live = study.is_live or bool(both.before and both.before.study.is_live)
    findings = [Finding(1, _LIMIT_FACTOR)]
    for name, limit in now.items():
        was = before.get(name)
        if limit > 1 >= (was or 0) and (both.before or study.account):
            problem = f"The {name} is {limit:g}, which is {limit:,.0%} of capital."
            findings.append(Finding(limit, 1, problem=problem))
        elif is_live and was and limit:
            problem = f"The {name} went from {was:g} to {limit:g}."
            findings.append(Finding(max(limit / was, was / limit), _LIMIT_FACTOR, problem=problem))
    if changes := list(_account_changes(both)):
        findings.append(Finding(len(changes), 0, problem=" ".join(changes)))
    return worst(*findings)


def _account_changes(both: Comparison) -> Iterator[str]:
    """The edits that weaken an account's rule or move its book, and so need a person however small they are."""
    if not both.before or not both.before.study.account:
        return
    before = both.before.study
    now = both.now.study
    if not now.account:
        yield "`account` is gone from the settings."
        return
    was = before.account_rule
    rule = now.account_rule
    if was.brake is not None and (rule.brake is None or rule.brake > was.brake):
        yield f"The brake went from {was.brake:g} to {'none' if rule.brake is None else f'{rule.brake:g}'}."
    if rule.floor != was.floor:
        yield f"`account.floor` went from {was.floor} to {rule.floor}."
    if was.daily_loss and not rule.daily_loss:
        yield "`account.daily_loss` is gone."
    if rule.drawdown != was.drawdown:
        yield f"`account.drawdown`, where the book began, went from {was.drawdown:g} to {rule.drawdown:g}."
    for measure in before.mandate.caps:
        if measure not in now.mandate.caps:
            yield f"The limit on {measure.name} is gone."
    if both.changed_capital:
        old, new = both.changed_capital
        yield f"The `capital` of `account.equity`, by default its first value, went from {old:,.0f} to {new:,.0f}."
    costs_before, costs = (replay_costs(study, both.markets).rates.max(initial=0) for study in (before, now))
    if costs > _LIMIT_FACTOR * costs_before:
        yield f"The highest trading cost went from {costs_before:g} to {costs:g}."


_SHUTDOWN = "shut-down level"


def _limits(study: Study) -> dict[str, float]:
    limits = {f"limit on {measure.name}": limit for measure, limit in study.mandate.caps.items()}
    if daily_loss := study.account_rule.daily_loss:
        limits["daily loss"] = daily_loss
    return limits | {_SHUTDOWN: study.shutdown_level}


def _had_usual_level(before: Study, now: Study) -> bool:
    """Stores of format 6 hold the usual shut-down level as if it were stated. Following the same limit is no change."""
    limit = now.mandate.caps.get(MAXDD)
    return before.shutdown_level == USUAL_SHUTDOWN and now.shutdown_level == limit == before.mandate.caps.get(MAXDD)


def weights_moved(both: Comparison) -> Finding:
    """The weight traded from the mix to a new allocation, as a share of both together: 1 if they share nothing.

    Without an account, other settings are expected to give other weights.
    """
    run = both.now
    mix = both.mix
    unmoved = Finding(0, both.settings.weights_moved)
    fitted = run[Allocation].weights
    if not fitted or mix is None or mix.run_id == run.fit_id:
        return unmoved
    if not run.study.account and not (mix.run and _has_same_settings(run.study, mix.run.study)):
        return unmoved
    gross = sum(abs(weight) for weight in (*fitted.values(), *mix.weights.values()))
    if not gross:
        return unmoved
    moves = {market: abs(fitted.get(market, 0) - mix.weights.get(market, 0)) for market in {**fitted, **mix.weights}}
    market = max(moves, key=moves.__getitem__)
    size = sum(moves.values()) / gross
    problem = (
        f"On {run.record.last_date}, {size:.0%} of the allocation moved; {market} most, from "
        f"{mix.weights.get(market, 0):.3g} to {fitted.get(market, 0):.3g}."
    )
    return Finding(size, both.settings.weights_moved, market, run.record.last_date, problem)


def _has_same_settings(one: Study, other: Study) -> bool:
    return one.fit_settings(_NOT_FITTING) == other.fit_settings(_NOT_FITTING) and one.source.spans_like(other.source)
