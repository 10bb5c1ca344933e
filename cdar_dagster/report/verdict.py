"""The allocation and what to expect of it, in a client's words. The report and the terminal both open with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import about, at_least, money, number, percent, share, years
from cdar_dagster.phrases import counted, listed
from cdar_dagster.report.account import is_account
from cdar_dagster.report.prospects import account_headline, account_points
from cdar_dagster.results.allocation import Allocation, AllocationOutlook
from cdar_dagster.results.frontiers import Status
from cdar_dagster.results.trading import NightStatus, TargetDecision
from cdar_dagster.results.validation import Outcome, Strategy, WalkForwardTest
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.risk.sizing import highest_chance
from cdar_dagster.risk.survival import LONG_RUN_YEARS
from cdar_dagster.validation.strategies import fitted_strategy, followed_rows, replayed_refit_months
from cdar_dagster.validation.windows import reason_not_to_calibrate

_LARGEST = 5
_NO_WEIGHT = 1e-6
_ABOUT_AS_GOOD = 0.95
_FEW_SPANS = 10
_CAVEATS = {
    NightStatus.WITHHELD: "What follows was withheld, and nobody has accepted it: do not trade from it.",
    NightStatus.FAILED: "What follows is the last fit, at full size: do not trade from it.",
}


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: dict[str, str]
    """A short paragraph under each label. A term is defined in the first that uses it."""


def verdict(run: Run) -> Verdict | None:
    """None where there is no allocation."""
    if not run[Allocation].is_feasible:
        return None
    outlook = run[Allocation].outlook
    tested = followed_rows(run.study, run[WalkForwardTest].outcomes).first()
    sentences = {
        label_of_weights(run): _hold(run, outlook),
        "Limit": _limit(run),
        "Chance": _chance(run, outlook),
        "Five years": _five_years(run, outlook),
        "Reward": _reward(run, outlook),
        "Growth": _growth(run),
        "Record": _record(run, tested),
        "Equal weights": _equal_weights(run, tested),
        "Not foreseen": _not_foreseen(run, outlook),
    }
    points = {label: text for label, said in sentences.items() if (text := " ".join(said))}
    if is_account(run):
        return Verdict(account_headline(run), account_points(run) | points)
    return Verdict(_headline(run, outlook), points)


def caveat(run: Run) -> str | None:
    """Why the allocation is not to be traded, if it is not."""
    return _CAVEATS.get(run[TargetDecision].night.status)


def shown_weights(run: Run) -> dict[str, float]:
    """The target, if this night gave it; and else the allocation."""
    is_target = run[TargetDecision].night.status.is_good and run.target
    return {row.market: row.weight for row in run.target} if is_target else run[Allocation].weights


def label_of_weights(run: Run) -> str:
    """Only the target is to be held."""
    status = run[TargetDecision].night.status
    if status.is_good:
        return "Hold"
    return "Withheld" if status is NightStatus.WITHHELD else "Weights"


def _headline(run: Run, outlook: AllocationOutlook | None) -> str:
    if not outlook:
        return "These weights fit the past. Their chance of staying within a limit from now on is not known."
    promised = run.study.promised
    reward = outlook.reward
    horizon = years(outlook.horizon_years)
    weights = "these weights" if run[TargetDecision].night.brake == 1 else "the weights, at full size,"
    against = f", against {run.study.benchmark}" if run.study.benchmark else ""
    costs = "before costs" if run.study.trading_costs is None else "after trading costs"
    if set(promised) == {MAXDD}:
        aim = f"never fall more than {_of_capital(run, promised[MAXDD])} from a peak"
    else:
        aim = f"stay within {_limits(run)}"
    return (
        f"Over {horizon}, there is {about(outlook.chance)} chance that {weights} {aim}{against}. "
        f"Expect them to {'lose' if reward < 0 else 'earn'} about {percent(abs(reward))} a year{against}, {costs}."
    )


def _hold(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    night = run[TargetDecision].night
    shown = shown_weights(run)
    weights = [f"{market} {number(shown[market], 3)}" for market in held_markets(shown)]
    if weights:
        yield f"{listed(weights, _LARGEST)}. A weight of 1 holds a market's curve as it was given."
    else:
        yield "Nothing but cash."
    if night.status.is_good and night.brake < 1:
        yield f"That is the target, which the brake holds at {night.brake:.0%} of full size."
    if run[Allocation].summary.status is Status.NO_REWARD:
        yield "No permitted portfolio earned on this history."
    if outlook and outlook.scale < 1:
        yield (
            f"To keep to {_limits(run)}, these weights are sized down to {at_least(outlook.scale)} of those "
            "first fitted."
        )
        if undercut := _undercut(run):
            yield f"That takes them under {' and '.join(undercut)}."


def _undercut(run: Run) -> list[str]:
    """The lower limits that sizing down has taken the allocation under."""
    weights = np.array(list(run[Allocation].weights.values()))
    lower, _ = run.inputs.bounds
    budget = run.study.budget
    is_under = {
        "their lower bounds": (weights < lower - _NO_WEIGHT).any(),
        "the budget": budget is not None and weights.sum() < np.min(budget) - _NO_WEIGHT,
    }
    return [name for name, is_so in is_under.items() if is_so]


def _limit(run: Run) -> Iterator[str]:
    mandate = run.study.mandate
    yield "A drawdown is a fall from the account's highest point so far."
    if not mandate.limits:
        yield "No limit was set, so the level at which the account would be shut down stands in."
    if run.study.benchmark:
        yield f"Every figure is of the weights less the benchmark, {run.study.benchmark}."
    for measure, limit in run.study.promised.items():
        allowed = _of_capital(run, limit) if measure.is_homogeneous else share(limit)
        yield f"The {measure.meaning} ({measure.name}) should stay within {allowed}."


def _chance(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    mandate = run.study.mandate
    if not outlook:
        yield f"Not estimated. {run.skipped.get('bootstrap_risk')}"
        return
    holds = "all limits hold together" if len(run.study.promised) > 1 else "the limit holds"
    there = "At full size, there" if run.study.account else "There"
    yield (
        f"{there} is {about(outlook.chance)} chance that {holds} over {years(outlook.horizon_years)}, starting "
        "at a peak. It is estimated on unseen days: those that were left out when weights were fitted."
    )
    if outlook.chance == highest_chance(run.inputs.resampler, outlook.horizon_years):
        yield "That is a lower bound: the history is too short to show more."
    if outlook.is_calibrated:
        yield f"You asked for {share(outlook.confidence)}."
    elif outlook.safe_size is None:
        return
    elif outlook.safe_size < 1:
        ask = "" if mandate.limits else f"--max-drawdown {run.study.shutdown_level:g} "
        yield (
            f"For 9 times in 10, hold {at_least(outlook.safe_size)} of each weight, or ask "
            f"for weights made for that chance with `{ask}--confidence 0.9`."
        )
    else:
        yield "That is at least 9 times in 10, at full size."


def _five_years(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    if outlook and outlook.five_year_chance is not None:
        level = share(run.study.shutdown_level)
        yield f"Held at full size, they have {about(outlook.five_year_chance)} chance of never falling {level}."
        if outlook.five_year_chance == highest_chance(run.inputs.resampler, LONG_RUN_YEARS):
            yield "The history is too short to show more."
        if not run.study.benchmark:
            yield "To keep an account that long, set `account`."


def _reward(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    fitted = percent(run[Allocation].summary.reward)
    if not outlook:
        yield f"Not estimated. The weights made {fitted} a year on the history that they were fitted to; expect less."
        return
    yield f"{_estimate(run, outlook.reward)} a year on unseen days{', at full size' if run.study.account else ''}."
    horizon = outlook.horizon_years
    poor = _estimate(run, outlook.poor_reward)
    if horizon == 1:
        yield f"One year in ten is worse than {poor}."
    else:
        yield f"One span of {years(horizon)} in ten is worse than {poor} a year."


def _growth(run: Run) -> Iterator[str]:
    mandate = run.study.mandate
    growth = run[Allocation].summary.growth
    is_compounded = not all(measure.is_homogeneous for measure in mandate.measures)
    if growth is not None and (is_compounded or mandate.goal == "max_growth"):
        yield f"With gains reinvested, the weights grew {percent(growth)} a year on the history, which flatters them."


def _record(run: Run, tested: Outcome | None) -> Iterator[str]:
    if not tested:
        reason = run.skipped.get("walk_forward") or reason_not_to_calibrate(run.inputs)
        yield f"The method was not replayed through the past. {reason}"
        return
    free = "" if run.study.max_turnover is None and run.study.max_trade is None else ", with no limit on trades"
    yield f"The method was replayed through the past, each time knowing only earlier days{free}."
    yield from _coverage(run, fitted_strategy(run.study) if run.study.account else tested.strategy)
    yield from _rule_replayed(run)
    yield (
        f"Over all {years(tested.delivered_years)}, after costs, it made {percent(tested.net_reward)} a year, "
        f"and its {_main_measure(run).meaning} was {percent(tested.net_risk)}."
    )
    horizon = run.study.mandate.horizon_years
    breached = [
        limit.name
        for limit in run[WalkForwardTest].limits
        if limit.is_breached or (limit.name == _main_measure(run).name and limit.allowed < tested.net_risk)
    ]
    if breached and not run.study.account:
        longer = tested.strategy is Strategy.CALIBRATED and tested.delivered_years > horizon
        aside = f", which is longer than the {years(horizon)} that the chance covers" if longer else ""
        yield f"After costs, {' and '.join(breached)} went past the limit in that time{aside}."


def _rule_replayed(run: Run) -> Iterator[str]:
    study = run.study
    if not study.account:
        months = run.inputs.walk_forward.refit_months
        yield f"It was refitted every {counted(months, 'month')}; a target that is refitted nightly trades far more."
        return
    cadence = "quarter" if replayed_refit_months(study) == 3 else "month"
    caveat = "" if cadence == study.account.refit else f" (you refit every {study.account.refit}, which trades more)"
    is_lost = any(row.is_braked and row.passed_shutdown for row in run[WalkForwardTest].brake)
    cause = "its floor or its daily loss" if study.account.daily_loss else "its floor"
    yield (
        f"Following the account's rule, with a refit every {cadence}{caveat}, its band and a period's lag, the account "
        + (f"passed {cause}, and held nothing from then on." if is_lost else "was kept.")
    )


def _coverage(run: Run, strategy: Strategy) -> Iterator[str]:
    test = run[WalkForwardTest]
    own = test.joint_coverage(strategy)
    if own is None:
        return
    plain = test.joint_coverage(Strategy.MANDATE) if strategy is Strategy.CALIBRATED else None
    beside = f", against {plain.held} of {plain.spans} for a plain fit to the past" if plain else ""
    yield (
        f"{_limits(run).capitalize()} held in {own.held} of {counted(own.spans, 'span')} of "
        f"{years(own.horizon_years)}{beside}."
    )
    few = ", too few to prove a chance" if own.independent_spans < _FEW_SPANS else ""
    yield f"Without overlaps that is {counted(own.independent_spans, 'independent span')}{few}."


def _equal_weights(run: Run, tested: Outcome | None) -> Iterator[str]:
    if not tested or len(run.inputs.curves.markets) == 1:
        return
    reward = tested.equal_weight_net_reward
    risk = tested.equal_weight_net_risk
    if tested.net_reward > 0:
        as_well = reward > 0 and reward * tested.net_risk >= _ABOUT_AS_GOOD * tested.net_reward * risk
    else:  # a ratio ranks losses wrongly
        as_well = reward >= tested.net_reward
    outcome = "about as well as the method, or better," if as_well else "worse than the method"
    yield (
        f"In that replay, equal weights of the same total did {outcome} for the risk taken. They made "
        f"{percent(reward)} a year, and their {_main_measure(run).meaning} was {percent(risk)}."
    )
    if as_well:
        yield "So this history does not show that the fitted mix is better than an equal one."


def _not_foreseen(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    yield "A crash unlike any before it."
    if outlook:
        yield f"The history covers only {outlook.history_spans:.3g} spans of {years(outlook.horizon_years)}."
    equity = np.array([[point.cumulative_return for point in run[Allocation].curve]])
    passed = [
        f"their {measure.meaning} was {percent(reached)}, against {share(limit)}"
        for measure, limit in run.study.promised.items()
        if (reached := measure.by_path(equity)[0]) > limit * (1 + TOLERANCE)
    ]
    if passed:
        history = years(run.inputs.years)
        yield f"Held through all {history}, these weights would have passed a limit: {'; '.join(passed)}."


def by_size(weights: Mapping[str, float]) -> list[str]:
    """The markets, the largest weight first. Those that differ only by rounding stay in the order of the source."""
    return sorted(weights, key=lambda market: -round(abs(weights[market]), 6))


def held_markets(weights: Mapping[str, float]) -> list[str]:
    """The largest first."""
    return [market for market in by_size(weights) if abs(weights[market]) > _NO_WEIGHT]


def _main_measure(run: Run) -> Measure:
    return run.study.mandate.main_measure


def _limits(run: Run) -> str:
    return "the limits" if len(run.study.promised) > 1 else "the limit"


def _of_capital(run: Run, limit: float) -> str:
    """A limit, and its amount of money where the capital is known."""
    capital = run.inputs.curves.capital
    amount = f" ({money(limit * capital, run.study.report.currency)})" if capital else ""
    return f"{share(limit)} of capital{amount}"


def _estimate(run: Run, value: float) -> str:
    """An estimated return. Its amount of money has three figures, since more would claim too much."""
    capital = run.inputs.curves.capital
    if not capital:
        return percent(value)
    rounded = float(f"{value * capital:.3g}")
    return f"{percent(value)} ({money(rounded, run.study.report.currency)})"
