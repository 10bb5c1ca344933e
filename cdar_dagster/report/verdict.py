"""The allocation and what to expect of it, in a client's words. The report, the terminal and the workbook share it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cdar_dagster.analysis.checks import ruinous_weights
from cdar_dagster.analysis.mandate import why_no_reward
from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.backfilling import backfill_notice
from cdar_dagster.curves.model import period_name
from cdar_dagster.display.formats import about, at_least, money, number, percent, share, years
from cdar_dagster.optimize.ratio import clears_hurdle
from cdar_dagster.phrases import counted, listed
from cdar_dagster.report import track_record
from cdar_dagster.report.account import is_account
from cdar_dagster.report.prospects import account_headline, account_points
from cdar_dagster.report.weights import (
    NO_WEIGHT,
    cash,
    held_markets,
    is_full_size,
    label_of_weights,
    shown_weights,
    shows_target,
)
from cdar_dagster.results.allocation import Allocation, AllocationOutlook
from cdar_dagster.results.frontiers import RewardRisk, Status
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.sizing import highest_chance
from cdar_dagster.risk.survival import LONG_RUN_YEARS
from cdar_dagster.trading.levels import capital_of, policy_in_force
from cdar_dagster.trading.weights import gross

CHANCE = "Chance"
WALK_FORWARD = "Walk-forward"
_LARGEST = 5

Points = dict[str, str]
"""A short paragraph under each label."""


@dataclass(frozen=True)
class Verdict:
    headline: str
    summary: Points
    """What is always shown with the headline."""
    details: Points

    @property
    def points(self) -> Points:
        return self.summary | self.details


@lru_cache(maxsize=1)  # several sections of one page show it
def verdict(run: Run) -> Verdict | None:
    """None where there is no allocation."""
    if not run[Allocation].is_feasible:
        return None
    outlook = run[Allocation].outlook
    weights = _paragraphs({label_of_weights(run): _hold(run, outlook)})
    chance = _paragraphs({CHANCE: _chance(run, outlook)})
    evidence = {
        "Backfill": _backfill(run),
        "History": track_record.history(run),
        WALK_FORWARD: track_record.walk_forward(run),
        "Five years": _five_years(run, outlook),
        "Best ratios": _best_ratios(run),
    }
    further = {
        "Reward": _reward(run, outlook),
        "Growth": _growth(run),
        "Limits held": track_record.limits_held(run),
        "Equal weights": track_record.equal_weights(run),
        "Not foreseen": _not_foreseen(run, outlook),
    }
    summary = _paragraphs(evidence)
    limit = _paragraphs({"Limit": _limit(run)})
    details = _paragraphs(further)
    if is_account(run):
        return Verdict(account_headline(run), account_points(run) | summary, weights | limit | chance | details)
    if outlook:
        return Verdict(_headline(run, outlook), weights | summary, limit | chance | details)
    headline = "These weights fit the past. Their chance of staying within a limit from now on is not known."
    return Verdict(headline, weights | chance | summary, limit | details)


def dateline(run: Run) -> str:
    """The data that a run stands on. The fit ends earlier between an account's refits, or if some market does."""
    curves = run.inputs.curves
    markets = counted(len(curves.markets), "sample market" if run.study.source.is_sample else "market")
    if curves.backfilled:
        markets += f" ({len(curves.backfilled):,} backfilled)"
    periods = counted(len(curves.dates), period_name(curves.dates))
    fitted = f"{markets}, {periods}, {curves.dates[0]} to {curves.dates[-1]}"
    return f"{fitted}." if run.data_date == curves.dates[-1] else f"Data to {run.data_date}. Fitted to {fitted}."


def _paragraphs(sentences: dict[str, Iterator[str]]) -> Points:
    """A label with nothing to say is left out."""
    return {label: text for label, said in sentences.items() if (text := " ".join(said))}


def _headline(run: Run, outlook: AllocationOutlook) -> str:
    promised = run.study.promised
    reward = outlook.reward
    weights = "these weights" if is_full_size(run) else "the weights, at full size,"
    against = f", against {run.study.benchmark}" if run.study.benchmark else ""
    costs = "before costs" if run.study.trading_costs is None else "after trading costs"
    if set(promised) == {MAXDD}:
        aim = f"never fall more than {_of_capital(run, promised[MAXDD])} from a peak"
    else:
        named = " and ".join(f"{measure.name} {share(limit)}" for measure, limit in promised.items())
        aim = f"stay within {_limits(run)} of {named}"
    said = [] if run.study.mandate.limits else ["No limit was set."]
    horizon = years(outlook.horizon_years)
    said.append(f"Over {horizon}, there is {about(outlook.chance)} chance that {weights} {aim}{against}.")
    if not ruinous_weights(run):
        outcome = "lose" if reward < 0 else "earn"
        said.append(f"Expect them to {outcome} about {percent(abs(reward))} a year{against}, {costs}.")
    return " ".join(said)


def _hold(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    night = run[TargetDecision].night
    shown = shown_weights(run)
    weights = [f"{market} {number(shown[market], 3)}" for market in held_markets(shown)]
    if not weights:
        yield "Nothing but cash."
    else:
        yield f"{listed(weights, _LARGEST)}: a leverage of {number(gross(shown))}."
        if uninvested := cash(run.study, shown):
            yield f"The other {number(uninvested, 3)} of the budget stays in cash."
        yield meaning_of_weights(run)
    if shows_target(run) and night.brake < 1:
        yield f"That is the target, which the brake holds at {night.brake:.0%} of full size."
    if run[Allocation].summary.status is Status.NO_REWARD:
        yield f"{why_no_reward(run.study)} on this history."
    if outlook and outlook.scale < 1:
        yield (
            f"To keep to {_limits(run)}, these weights are sized down to {at_least(outlook.scale)} of those "
            "first fitted."
        )
        if undercut := _undercut(run):
            yield f"That takes them under {' and '.join(undercut)}."


def meaning_of_weights(run: Run) -> str:
    policy = policy_in_force(run)
    if policy.kind == "fund":
        return "Each weight is a share of the fund's latest value."
    if run.study.source.is_of_assets:
        return f"Each weight is a share of a fixed capital, rebalanced every {period_name(run.inputs.curves.dates)}."
    if policy.has_own_capital and policy.capital != policy.curve_capital:
        return "A weight of 1 holds a market's curve, scaled to the account's capital."
    return "A weight of 1 holds a market's curve as it was given."


def _undercut(run: Run) -> list[str]:
    """The lower limits that sizing down has taken the allocation under."""
    weights = np.array(list(run[Allocation].weights.values()))
    lower, _ = run.inputs.bounds
    is_under = {
        "their lower bounds": (weights < lower - NO_WEIGHT).any(),
        "the budget": cash(run.study, run[Allocation].weights) > 0,
    }
    return [name for name, is_so in is_under.items() if is_so]


def _backfill(run: Run) -> Iterator[str]:
    if notice := backfill_notice(run.inputs.curves):
        yield notice
        yield "The weights, their chance, their expected reward and the historical figures rest on those estimates."


def _limit(run: Run) -> Iterator[str]:
    mandate = run.study.mandate
    yield "A drawdown is a fall from the account's highest point so far."
    if not mandate.limits:
        yield "No limit was set, so the shut-down level is used as the limit."
    if run.study.benchmark:
        yield f"Every figure is measured in excess of the benchmark, {run.study.benchmark}."
    for measure, limit in run.study.promised.items():
        allowed = _of_capital(run, limit) if measure.is_homogeneous else share(limit)
        yield f"The {measure.meaning} ({measure.name}) should stay within {allowed}."


def _chance(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    mandate = run.study.mandate
    if not outlook:
        yield f"Not estimated. {reason_for_no_outlook(run.inputs)}"
        return
    holds = "all limits hold together" if len(run.study.promised) > 1 else "the limit holds"
    period = period_name(run.inputs.curves.dates)
    there = "There" if is_full_size(run) else "At full size, there"
    yield (
        f"{there} is {about(outlook.chance)} chance that {holds} over {years(outlook.horizon_years)}, starting "
        f"at a peak. It is estimated out of sample, on the {period}s that each fit left out. "
        f"A typical MaxDD in that time is {percent(outlook.typical_drawdown)}."
    )
    if outlook.chance == highest_chance(run.inputs.resampler, outlook.horizon_years):
        yield "That is a lower bound: the history is too short to support a higher chance."
    if outlook.is_calibrated:
        yield f"You asked for {share(outlook.confidence)}."
    elif outlook.safe_size is None:
        return
    elif outlook.safe_size < 1:
        ask = "" if mandate.limits else f"--max-drawdown {run.study.shutdown_level:g} "
        yield (
            f"For a 90% chance, hold {at_least(outlook.safe_size)} of each weight, or fit the weights for that chance "
            f"with `{ask}--confidence 0.9`."
        )
    else:
        yield "That is a chance of at least 90%, at full size."


def _five_years(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    if outlook and outlook.five_year_chance is not None:
        level = share(run.study.shutdown_level)
        chance = about(outlook.five_year_chance)
        stand_in = "" if MAXDD in run.study.mandate.caps else ", which is the shut-down level"
        weights = "these weights" if is_full_size(run) else "the weights at full size"
        yield f"With no brake, {weights} have {chance} chance of never falling {level} from a peak{stand_in}."
        if outlook.five_year_chance == highest_chance(run.inputs.resampler, LONG_RUN_YEARS):
            yield "The history is too short to support a higher chance."
        if outlook.five_year_chance < outlook.confidence and not (run.study.benchmark or ruinous_weights(run)):
            yield "To keep an account that long, set `account`."


def _best_ratios(run: Run) -> Iterator[str]:
    """Those of the paper's three measures, where the study has them."""
    wanted = (1.0, run.study.mandate.alpha, 0.0)
    best = run[RewardRisk].best
    shown = best.where(lambda row: row.alpha in wanted) or best
    history = run.inputs.curves.history_name
    if any(not row.risk for row in shown):
        earns = clears_hurdle(run.study.risk_free, run.study.benchmark)
        yield f"There are none, since a permitted portfolio {earns} on {history} with no drawdown at all."
    elif shown:
        ratios = ", ".join(f"{measure_name(row.alpha)} {number(row.reward_risk)}" for row in shown)
        yield f"{ratios}: the most reward per unit of each risk, within the bounds, on {history}."


def _reward(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    if ruinous_weights(run):
        yield "Not estimated, since an account that is ruined earns no more."
        return
    if not outlook:
        yield "Not estimated. Expect less than on the history, which the weights were fitted to."
        return
    yield f"{_estimate(run, outlook.reward)} a year out of sample{'' if is_full_size(run) else ', at full size'}."
    horizon = outlook.horizon_years
    poor = _estimate(run, outlook.poor_reward)
    if horizon == 1:
        yield f"One year in ten is worse than {poor}."
    else:
        yield f"Over {years(horizon)}, there is a 10% chance of less than {poor} a year."


def _growth(run: Run) -> Iterator[str]:
    mandate = run.study.mandate
    growth = run[Allocation].summary.growth
    is_compounded = not all(measure.is_homogeneous for measure in mandate.measures)
    if growth is not None and (is_compounded or mandate.goal == "max_growth"):
        history = run.inputs.curves.history_name
        yield (
            f"With gains reinvested, the weights grew {percent(growth)} a year on {history}, which overstates what to "
            "expect."
        )


def _not_foreseen(run: Run, outlook: AllocationOutlook | None) -> Iterator[str]:
    yield "A crash unlike any before it."
    if outlook:
        yield f"The history covers only {years(run.inputs.years)}."
    if run.inputs.curves.backfilled:
        yield "A backfilled market may also have a kind of loss that its short real history does not show."


def _limits(run: Run) -> str:
    return "the limits" if len(run.study.promised) > 1 else "the limit"


def _of_capital(run: Run, limit: float) -> str:
    """A limit, and its amount of money where the capital is known."""
    capital = capital_of(run)
    amount = f" ({money(limit * capital, run.study.report.currency)})" if capital else ""
    return f"{share(limit)} of capital{amount}"


def _estimate(run: Run, value: float) -> str:
    """An estimated return. Its amount of money has three figures, since more would claim too much."""
    capital = capital_of(run)
    if not capital:
        return percent(value)
    rounded = float(f"{value * capital:.3g}")
    return f"{percent(value)} ({money(rounded, run.study.report.currency)})"
