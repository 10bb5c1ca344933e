"""The allocation and what to expect of it, in a client's words. The report and the terminal both open with it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.phrases import counted, listed
from cdar_dagster.report.formats import at_least, chance, money, number, percent, share, years
from cdar_dagster.risk.measures import MAXDD, Measure
from cdar_dagster.validation.coverage import ALL
from cdar_dagster.validation.walk_forward import allocations_test
from cdar_dagster.validation.windows import reason_not_to_calibrate

Row = dict[str, Any]

_LARGEST = 5
_NO_WEIGHT = 1e-6
_ABOUT_AS_GOOD = 0.95
_FEW_SPANS = 10


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: dict[str, str]
    """A short paragraph under each label. A term is defined in the first that uses it."""


def verdict(inputs: Inputs) -> Verdict | None:
    """None where there is no allocation."""
    if inputs.tables["allocation"].is_empty():
        return None
    outlook = _first(inputs.tables["allocation_outlook"])
    tested = _first(allocations_test(inputs.study, inputs.tables["walk_forward"]))
    sentences = {
        _label_of_weights(inputs): _hold(inputs, outlook),
        "Limit": _limit(inputs),
        "Chance": _chance(inputs, outlook),
        "Reward": _reward(inputs, outlook),
        "Record": _record(inputs, tested),
        "Equal weights": _equal_weights(inputs, tested),
        "Not foreseen": _not_foreseen(inputs, outlook),
    }
    points = {label: text for label, said in sentences.items() if (text := " ".join(said))}
    return Verdict(_headline(inputs, outlook), points)


def _label_of_weights(inputs: Inputs) -> str:
    """Only the target is to be held."""
    night = inputs.tables["target_status"].row(0, named=True)
    usual = "Before the brake" if night["brake"] < 1 else "Hold"
    return {"withheld": "Withheld", "trial": "Weights"}.get(night["status"], usual)


def _headline(inputs: Inputs, outlook: Row | None) -> str:
    if not outlook:
        return "These weights fit the past. Their chance of staying within a limit from now on is not known."
    promised, reward, horizon = inputs.study.mandate.promised, outlook["reward"], years(outlook["horizon_years"])
    against = f", against {inputs.study.benchmark}" if inputs.study.benchmark else ""
    costs = "before costs" if inputs.study.trading_costs is None else "after trading costs"
    if set(promised) == {MAXDD}:
        aim = f"never fall more than {_of_capital(inputs, promised[MAXDD])} from a peak"
    else:
        aim = f"stay within {_limits(inputs)}"
    return (
        f"Over {horizon}, there is {_about(outlook['chance'])} chance that these weights {aim}{against}. "
        f"Expect them to {'lose' if reward < 0 else 'earn'} about {percent(abs(reward))} a year{against}, {costs}."
    )


def _hold(inputs: Inputs, outlook: Row | None) -> Iterator[str]:
    held = by_size(inputs.tables["allocation"]).filter(pl.col("weight").abs() > _NO_WEIGHT)
    weights = [f"{market} {number(weight, 3)}" for market, weight in held.select("market", "weight").iter_rows()]
    if weights:
        yield f"{listed(weights, _LARGEST)}. A weight of 1 holds a market's curve as it was given."
    else:
        yield "Nothing but cash."
    if inputs.tables["allocation_summary"]["status"].item() == "no_reward":
        yield "No permitted portfolio earned on this history."
    if outlook and outlook["scale"] < 1:
        floors = "their lower bounds" + ("" if inputs.study.budget is None else " and the budget")
        yield (
            f"To keep to {_limits(inputs)}, these weights are sized down to {at_least(outlook['scale'])} of those "
            f"first fitted, so they may be under {floors}. The rest is cash."
        )


def _limit(inputs: Inputs) -> Iterator[str]:
    mandate = inputs.study.mandate
    yield "A drawdown is a fall from the account's highest point so far."
    if not mandate.limits:
        yield "No limit was set, so the level at which the account would be shut down stands in."
    if inputs.study.benchmark:
        yield f"Every figure is of the weights less the benchmark, {inputs.study.benchmark}."
    for measure, limit in mandate.promised.items():
        allowed = _of_capital(inputs, limit) if measure.scales else share(limit)
        yield f"The {measure.meaning} ({measure.name}) should stay within {allowed}."


def _chance(inputs: Inputs, outlook: Row | None) -> Iterator[str]:
    mandate = inputs.study.mandate
    if not outlook:
        yield f"Not estimated. {_skipped(inputs, 'bootstrap_risk')}"
        return
    holds = "all limits hold together" if len(mandate.promised) > 1 else "the limit holds"
    yield (
        f"There is {_about(outlook['chance'])} chance that {holds} over {years(outlook['horizon_years'])}, starting "
        "at a peak. It is estimated on unseen days: those that were left out when weights were fitted."
    )
    if outlook["is_calibrated"]:
        yield f"You asked for {share(outlook['confidence'])}."
    elif outlook["safe_size"] is None:
        return
    elif outlook["safe_size"] < 1:
        ask = "" if mandate.limits else f"--max-drawdown {mandate.shutdown_drawdown:g} "
        yield (
            f"For 9 times in 10, hold {at_least(outlook['safe_size'])} of each weight and the rest in cash, or ask "
            f"for weights made for that chance with `{ask}--confidence 0.9`."
        )
    else:
        yield "That is at least 9 times in 10, at full size."


def _reward(inputs: Inputs, outlook: Row | None) -> Iterator[str]:
    fitted = percent(inputs.tables["allocation_summary"]["reward"].item())
    if not outlook:
        yield f"Not estimated. The weights made {fitted} a year on the history that they were fitted to; expect less."
        return
    yield f"{_estimate(inputs, outlook['reward'])} a year on unseen days."
    horizon, poor = outlook["horizon_years"], _estimate(inputs, outlook["poor_reward"])
    if horizon == 1:
        yield f"One year in ten is worse than {poor}."
    else:
        yield f"One span of {years(horizon)} in ten is worse than {poor} a year."


def _record(inputs: Inputs, tested: Row | None) -> Iterator[str]:
    if not tested:
        reason = _skipped(inputs, "walk_forward") or reason_not_to_calibrate(inputs)
        yield f"The method was not replayed through the past. {reason}"
        return
    free = "" if inputs.study.max_turnover is None and inputs.study.max_trade is None else ", with no limit on trades"
    yield f"The method was replayed through the past, each time knowing only earlier days{free}."
    yield from _coverage(inputs, tested["strategy"])
    yield (
        f"Over all {years(tested['delivered_years'])}, after costs, it made {percent(tested['net_reward'])} a year, "
        f"and its {_main(inputs).meaning} was {percent(tested['net_risk'])}."
    )
    horizon = inputs.study.mandate.horizon_years
    after_costs = (pl.col("name") == _main(inputs).name) & (pl.col("allowed") < tested["net_risk"])
    if breached := inputs.tables["walk_forward_limits"].filter(pl.col("is_breached") | after_costs)["name"].to_list():
        longer = tested["strategy"] == "calibrated" and tested["delivered_years"] > horizon
        aside = f", which is longer than the {years(horizon)} that the chance covers" if longer else ""
        yield f"After costs, {' and '.join(breached)} went past the limit in that time{aside}."


def _coverage(inputs: Inputs, strategy: str) -> Iterator[str]:
    rows = inputs.tables["walk_forward_coverage"].filter(name=ALL)
    together = {row["strategy"]: row for row in rows.iter_rows(named=True)}
    if not (own := together.pop(strategy, None)):
        return
    beside = "".join(
        f", against {row['held']} of {row['spans']} for a plain fit to the past" for row in together.values()
    )
    yield (
        f"{_limits(inputs).capitalize()} held in {own['held']} of {counted(own['spans'], 'span')} of "
        f"{years(own['horizon_years'])}{beside}."
    )
    few = ", too few to prove a chance" if own["independent_spans"] < _FEW_SPANS else ""
    yield f"Without overlaps that is {counted(own['independent_spans'], 'independent span')}{few}."


def _equal_weights(inputs: Inputs, tested: Row | None) -> Iterator[str]:
    if not tested or len(inputs.curves.markets) == 1:
        return
    reward, risk = tested["equal_weight_net_reward"], tested["equal_weight_net_risk"]
    if tested["net_reward"] > 0:
        as_well = reward > 0 and reward * tested["net_risk"] >= _ABOUT_AS_GOOD * tested["net_reward"] * risk
    else:  # a ratio ranks losses wrongly
        as_well = reward >= tested["net_reward"]
    outcome = "about as well as the method, or better," if as_well else "worse than the method"
    yield (
        f"In that replay, equal weights of the same total did {outcome} for the risk taken. They made "
        f"{percent(reward)} a year, and their {_main(inputs).meaning} was {percent(risk)}."
    )
    if as_well:
        yield "So this history does not show that the fitted mix is better than an equal one."


def _not_foreseen(inputs: Inputs, outlook: Row | None) -> Iterator[str]:
    yield "A crash unlike any before it."
    if outlook:
        yield f"The history covers only {outlook['history_spans']:.3g} spans of {years(outlook['horizon_years'])}."
    equity = inputs.tables["allocation_curve"]["cumulative_return"].to_numpy()[None]
    passed = [
        f"their {measure.meaning} was {percent(reached)}, against {share(limit)}"
        for measure, limit in inputs.study.mandate.promised.items()
        if (reached := measure.by_path(equity)[0]) > limit * (1 + TOLERANCE)
    ]
    if passed:
        yield f"Held through all {years(inputs.years)}, these weights would have passed a limit: {'; '.join(passed)}."


def by_size(allocation: pl.DataFrame) -> pl.DataFrame:
    return allocation.sort(pl.col("weight").abs().round(6), descending=True, maintain_order=True)


def _main(inputs: Inputs) -> Measure:
    return inputs.study.mandate.main_measure


def _limits(inputs: Inputs) -> str:
    return "the limits" if len(inputs.study.mandate.promised) > 1 else "the limit"


def _about(value: float) -> str:
    """A chance, with its article."""
    text = chance(value)
    article = "an" if text.startswith(("8", "11", "18", "over", "under")) else "a"
    return f"about {article} {text}" if text[0].isdigit() else f"{article} {text}"


def _of_capital(inputs: Inputs, limit: float) -> str:
    capital = inputs.curves.capital
    return f"{share(limit)} of capital" + (
        f" ({money(limit * capital, inputs.study.report.currency)})" if capital else ""
    )


def _estimate(inputs: Inputs, value: float) -> str:
    """Its money has three figures, since more would claim too much."""
    capital = inputs.curves.capital
    return percent(value) + (
        f" ({money(float(f'{value * capital:.3g}'), inputs.study.report.currency)})" if capital else ""
    )


def _skipped(inputs: Inputs, asset: str) -> str | None:
    return next(iter(inputs.tables["progress"].filter(asset=asset)["skipped"]), None)


def _first(table: pl.DataFrame) -> Row | None:
    return next(table.iter_rows(named=True), None)
