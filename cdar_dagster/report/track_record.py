"""What the weights and their method made in the past, in a client's words: on the history, and walking forward."""

from collections.abc import Iterator

import numpy as np

from cdar_dagster.analysis.checks import RUIN, TOLERANCE
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import number, percent, share, years
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.phrases import counted
from cdar_dagster.report.account import after_costs
from cdar_dagster.report.weights import is_full_size
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.validation import Coverage, Outcome, Strategy, WalkForwardFits, WalkForwardTest
from cdar_dagster.risk.drawdowns import Floats
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.validation.coverage import reason_not_tested
from cdar_dagster.validation.strategies import fitted_strategy, followed_rows, replayed_refit_months
from cdar_dagster.validation.windows import windows

_ABOUT_AS_GOOD = 0.95
_FEW_SPANS = 10
_FEWEST_YEARS_FOR_AN_EDGE = 3
_SIGNIFICANCE = 0.05


def on_history(run: Run) -> Portfolio:
    """The allocation at full size, held through the whole history."""
    return run.inputs.optimizer.evaluate(run[Allocation].weights)


def sharpe_name(run: Run) -> str:
    """With its article."""
    return "an information ratio" if run.study.benchmark else "a Sharpe ratio"


def history(run: Run) -> Iterator[str]:
    """The allocation's figures on the returns that it was fitted to."""
    held = on_history(run)
    if not held.leverage and not run.study.benchmark:
        return
    subject = "they" if is_full_size(run) else "the fitted weights at full size"
    against = f" against {run.study.benchmark}" if run.study.benchmark else ""
    estimated = ", with partly estimated returns" if run.inputs.curves.backfilled else ""
    yield (
        f"In the {years(run.inputs.years)} that they were fitted to{estimated}, {subject} made {percent(held.reward)} "
        f"a year{against}, with a MaxDD of {percent(held.risk(MAXDD))}, a volatility of {percent(held.volatility)} "
        f"and {sharpe_name(run)} of {number(held.sharpe)}."
    )
    for measure, limit in run.inputs.mandate.caps.items():
        if held.risk(measure) > limit * (1 + TOLERANCE):
            reached = "That MaxDD" if measure == MAXDD else f"Their {measure.name} of {percent(held.risk(measure))}"
            yield f"{reached} is past the limit of {share(limit)}."
    if run.study.source.is_of_assets and not run.study.benchmark:
        fall = _fall_if_never_rebalanced(run.inputs.curves.returns, held.weights)
        lost = "all of their value" if fall >= RUIN else f"up to {percent(fall)} of their peak value"
        yield f"Bought once and never rebalanced, they would have lost {lost}."


def _fall_if_never_rebalanced(returns: Floats, weights: Floats) -> float:
    """The deepest fall, as a share of the peak, of positions that are bought with `weights` (m,) and left to drift."""
    growth = np.maximum(1 + returns, 0).cumprod(axis=0)
    values = np.r_[1, 1 + (growth - 1) @ weights]
    return float((1 - values / np.maximum.accumulate(values)).max())


def walk_forward(run: Run) -> Iterator[str]:
    """What the followed method delivered on periods that its fits had not seen."""
    tested = _tested(run)
    if not tested:
        yield "Not tested: the history is too short." if run.study.walk_forward else "Not tested: it is turned off."
        return
    braked = run[WalkForwardTest].brake.where(lambda row: row.is_braked).first() if run.study.account else None
    deepest = braked.max_drawdown if braked else MAXDD.of(_net_returns(run))
    method = "the account's rule" if run.study.account else "this method"
    leverage = followed_rows(run.study, run[WalkForwardFits].fits).frame["leverage"].to_numpy().mean()
    at_leverage = "" if run.study.account else f", at a mean leverage of {number(leverage)}"
    yield (
        f"Over {years(tested.delivered_years)}, refitted on earlier data only, {method} "
        f"{'lost' if tested.net_reward < 0 else 'made'} {percent(abs(tested.net_reward))} a year "
        f"{after_costs(run.study)}, with a MaxDD of {percent(deepest)}{at_leverage}."
    )
    refit_months = replayed_refit_months(run.study) if run.study.account else None
    if run.inputs.curves.backfilled and (left_out := len(windows(run.inputs, refit_months)) - tested.windows):
        yield f"It leaves out {counted(left_out, 'window')} whose markets were too few to meet the constraints."
    if run.study.account and braked and braked.passed_shutdown:
        cause = "its floor or its daily loss" if run.study.account.daily_loss else "its floor"
        yield f"The account breached {cause}, and held nothing from then on."
    elif deepest >= RUIN:
        yield "That would have ruined the account."
    if not run.study.account and (spans := run[WalkForwardTest].joint_coverage(tested.strategy)):
        yield f"The {_how_often(run, spans)}."


def limits_held(run: Run) -> Iterator[str]:
    """How the walk-forward test was run, and how often the limits held in it."""
    tested = _tested(run)
    if not tested:
        yield f"Not tested. {reason_not_tested(run)}"
        return
    yield _how_replayed(run)
    yield from _coverage(run, fitted_strategy(run.study))
    main = run.study.mandate.main_measure
    if main != MAXDD:
        yield f"{after_costs(run.study).capitalize()}, its {main.meaning} was {percent(tested.net_risk)}."
    horizon = run.study.mandate.horizon_years
    breached = [
        limit.name
        for limit in run[WalkForwardTest].limits
        if limit.is_breached or (limit.name == main.name and limit.allowed < tested.net_risk)
    ]
    if breached and not run.study.account:
        is_longer = tested.strategy is Strategy.CALIBRATED and tested.delivered_years > horizon
        aside = f", which is longer than the {years(horizon)} that the chance covers" if is_longer else ""
        yield f"After costs, {' and '.join(breached)} exceeded the limit over the whole test{aside}."


def _how_replayed(run: Run) -> str:
    study = run.study
    free = ", with no limit on trades" if study.has_trade_limits else ""
    if not study.account:
        months = counted(run.inputs.walk_forward.refit_months, "month")
        return f"The walk-forward test refitted every {months}{free}; refitting nightly trades far more."
    cadence = "quarter" if replayed_refit_months(study) == 3 else "month"
    caveat = "" if cadence == study.account.refit else f" (you refit every {study.account.refit}, which trades more)"
    return (
        f"The walk-forward test refitted every {cadence}{caveat}{free}, with the account's no-trade band and a lag of "
        "one period."
    )


def _coverage(run: Run, strategy: Strategy) -> Iterator[str]:
    test = run[WalkForwardTest]
    own = test.joint_coverage(strategy)
    if own is None:
        return
    plain = test.joint_coverage(Strategy.MANDATE) if strategy is Strategy.CALIBRATED else None
    beside = f", against {plain.held} of {plain.spans} for a plain fit to the past" if plain else ""
    months = counted(run.inputs.walk_forward.refit_months, "month")
    start = f"In a separate test at full size, refitted every {months}, the" if run.study.account else "The"
    yield f"{start} {_how_often(run, own)}{beside}."
    few = ", too few to confirm the chance" if own.independent_spans < _FEW_SPANS else ""
    yield f"Without overlaps that is {counted(own.independent_spans, 'independent test')}{few}."


def _how_often(run: Run, spans: Coverage) -> str:
    limits = "limits" if len(run.study.promised) > 1 else "limit"
    return f"{limits} held in {spans.held} of {counted(spans.spans, 'test')} of {years(spans.horizon_years)} each"


def equal_weights(run: Run) -> Iterator[str]:
    """How equal weights did in the walk-forward test, and whether that shows the method to be better."""
    tested = _tested(run)
    if not tested or len(run.inputs.curves.markets) == 1:
        return
    reward = tested.equal_weight_net_reward
    risk = tested.equal_weight_net_risk
    yield (
        f"In that test, equal long weights of the same leverage made {percent(reward)} a year, and their "
        f"{run.study.mandate.main_measure.meaning} was {percent(risk)}."
    )
    if tested.net_reward > 0:
        did_as_well = reward > 0 and reward * tested.net_risk >= _ABOUT_AS_GOOD * tested.net_reward * risk
    else:  # a ratio ranks losses wrongly
        did_as_well = reward >= tested.net_reward
    no_edge = "so this history does not show that the fitted weights are better"
    if did_as_well:
        yield f"For the risk taken that is about as good as the method, or better, {no_edge}."
    elif _is_edge_significant(run, tested):
        yield "For the risk taken that is worse than the method, by more than luck would explain."
    else:
        yield f"For the risk taken that is worse than the method, but it could be luck, {no_edge}."


def _is_edge_significant(run: Run, tested: Outcome) -> bool:
    """A one-sided t-test on the yearly differences from equal weights, with both scaled to the same volatility."""
    from scipy.special import stdtrit

    count = int(tested.delivered_years)
    if count < _FEWEST_YEARS_FOR_AN_EDGE:
        return False
    own = _net_returns(run)
    equal = _period_returns(run, "equal_weight_cumulative_return")
    difference = own * equal.std() - equal * own.std()
    by_year = np.array([year.sum() for year in np.array_split(difference, count)])
    standard_error = by_year.std(ddof=1) / np.sqrt(count)
    return bool(by_year.mean() > stdtrit(count - 1, 1 - _SIGNIFICANCE) * standard_error)


def _tested(run: Run) -> Outcome | None:
    return followed_rows(run.study, run[WalkForwardTest].outcomes).first()


def _net_returns(run: Run) -> Floats:
    return _period_returns(run, "net_cumulative_return")


def _period_returns(run: Run, cumulative_column: str) -> Floats:
    curve = followed_rows(run.study, run[WalkForwardTest].curves).frame
    return np.diff(curve[cumulative_column].to_numpy(), prepend=0)
