"""The guards on all that is not a curve: the holdings, the policy, and the move in the weights."""

import datetime as dt
from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.study.base import Role, differ_in
from cdar_dagster.study.policy import Policy
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.finding import Finding, worst
from cdar_dagster.trading.weights import gross, tolerance

_LARGEST_WEIGHTS = 5
"""A new holding may be this many times the largest weight that is known to be meant."""
_MIX_GROWTH = 1.15
"""By this factor a mix may grow under tighter limits or a new release, since a fit to later data moves it too."""
_NO_HOLDING = None, None, 0.0


def largest_plausible_holding(both: Comparison) -> float:
    """A multiple of the largest weight in the mix, in the trusted holdings, or within both the bounds and 1."""
    bound = float(np.abs([both.now.study.bounds, *both.now.study.market_bounds.values()]).max())
    mix = both.record.mix.weights if both.record.mix else both.now[Allocation].weights
    _, _, trusted = _largest_holding(both.before) if both.before else _NO_HOLDING
    return _LARGEST_WEIGHTS * max(abs(weight) for weight in (min(bound, 1), *mix.values(), trusted))


def implausible_holdings(both: Comparison) -> Finding:
    """The largest weight that is said to be held; or a correction of past holdings that would raise the size."""
    date, market, weight = _largest_holding(both.now)
    problem = (
        f"{market} is said to be held at {weight:g}{f' from {date}' if date else ''}, over {_LARGEST_WEIGHTS} times "
        f"the largest weight so far. For {weight:g}%, write {weight / 100:g}."
    )
    largest = Finding(abs(weight), largest_plausible_holding(both), market, date, problem)
    rewritten = _holdings_rewritten(both)
    return largest if rewritten is None or rewritten.passed else worst(largest, rewritten)


def _largest_holding(run: Run) -> tuple[dt.date | None, str | None, float]:
    """Its date, market and weight. One from `current_weights` has no date."""
    if run.holdings is not None and len(run.holdings):
        largest = run.holdings.row(int(np.abs(run.holdings["weight"].to_numpy()).argmax()), named=True)
        return largest["date"], largest["market"], largest["weight"]
    stated = [(None, market, weight) for market, weight in (run.study.current_weights or {}).items()]
    return max(stated, key=lambda row: abs(row[2])) if stated else _NO_HOLDING


def _holdings_rewritten(both: Comparison) -> Finding | None:
    """The size that the booked days allow with tonight's holdings, against that with the weights as booked."""
    booked = both.record.booked
    origin = both.record.origin
    if both.now.holdings is None or origin is None or not both.is_bound:
        return None
    schedule = both.positions_under(both.record.policy or both.policy).schedule
    stated = schedule.weights_on(booked.dates, booked.markets)
    weights = np.where(schedule.covers(booked.dates)[:, None], stated, booked.weights)
    is_changed = (weights != booked.weights).any(axis=1)
    if not is_changed.any():
        return None
    before = origin.standing(booked).wanted_size
    after = origin.standing(replace(booked, weights=weights)).wanted_size
    date = booked.dates[is_changed][0].item()
    problem = f"Holdings were changed from {date} on, which raises the size from {before:.0%} to {after:.0%}."
    return Finding(after, before * (1 + tolerance(origin.rule.band)), date=date, problem=problem)


def policy_changed(both: Comparison) -> Finding:
    """How many edits wait for a person. Until the policy binds, that is only a limit that is newly above 1."""
    policy = both.policy
    accepted = both.record.policy
    problems = []
    if accepted or policy.is_account:
        known = accepted.percent_limits() if accepted else {}
        problems += [warning for name, warning in policy.percent_limits().items() if name not in known]
    if accepted and both.is_bound:
        problems += [policy.change_in_words(accepted, name) for name in policy.looser_than(accepted)]
        problems += _mix_grown(both)
        if policy.name != accepted.name:
            problems.append("If you accept, the record continues under the new name; give another study its own `out`.")
    return Finding(len(problems), 0, problem=" ".join(problems))


def _mix_grown(both: Comparison) -> list[str]:
    """Bounds and other constraints set the position as the size does. They are judged by the mix that they give."""
    mix = both.record.mix
    if mix is None or mix.fit is None or not differ_in(both.now.study, mix.fit.study, Role.WEIGHTS):
        return []
    before = gross(mix.weights)
    after = gross(both.now[Allocation].weights)
    fitted = Policy.of(mix.fit.study)
    has_new_promise = (fitted.limits, fitted.confidence) != (both.policy.limits, both.policy.confidence)
    is_new_release = mix.fit.record.code_version != both.now.record.code_version
    if after <= before * (_MIX_GROWTH if has_new_promise or is_new_release else 1 + TOLERANCE):
        return []
    return [f"The new settings take the mix's leverage from {before:.3g} to {after:.3g}."]


def weights_moved(both: Comparison) -> Finding:
    """The weight traded from the mix to a new allocation, as a share of both together: 1 if they share nothing.

    Without an account, other settings are expected to give other weights.
    """
    run = both.now
    mix = both.record.mix
    unmoved = Finding(0, both.settings.weights_moved)
    fitted = run[Allocation].weights
    if not fitted or mix is None or mix.run_id == run.fit_id:
        return unmoved
    if not both.policy.is_account and not (mix.fit and _has_same_settings(run, mix.fit)):
        return unmoved
    together = gross(fitted) + gross(mix.weights)
    if not together:
        return unmoved
    moves = {market: abs(fitted.get(market, 0) - mix.weights.get(market, 0)) for market in {**fitted, **mix.weights}}
    market = max(moves, key=moves.__getitem__)
    size = sum(moves.values()) / together
    problem = (
        f"Moving to the fit of {run.record.last_date} would trade {size:.0%} of the old and new weights together. "
        f"The largest change is {market}, from {mix.weights.get(market, 0):.3g} to {fitted.get(market, 0):.3g}."
    )
    return Finding(size, both.settings.weights_moved, market, run.record.last_date, problem)


def _has_same_settings(one: Run, other: Run) -> bool:
    return not differ_in(one.study, other.study, Role.WEIGHTS) and one.study.source.spans_like(other.study.source)
