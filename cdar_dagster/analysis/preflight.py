"""Checks that a study's settings can be fitted to its curves, before anything is stored or solved."""

from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.analysis.remedies import backfill_remedies, remedies
from cdar_dagster.curves.model import Curves
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.young_markets import flat_at_first
from cdar_dagster.study import Study
from cdar_dagster.study.overrides import with_backfill_offer, with_choices


def require_usable_benchmark(study: Study, curves: Curves) -> None:
    """Raise `InputError` unless any benchmark is one of the curves as they were read, and is real throughout."""
    benchmark = study.benchmark
    if not benchmark:
        return
    if benchmark not in curves.markets or len(curves.markets) == 1:
        raise InputError(
            f"benchmark must name one of several columns that are read, not {benchmark!r}. "
            f"They are {listed([repr(market) for market in curves.markets], 12)}."
        )
    starts = {row.market: row.first_real_date for row in curves.backfilled}
    if benchmark in starts:
        raise InputError(
            f"The benchmark {benchmark!r} starts late, and is never backfilled, since results are scored against it. "
            f"Set `source.start` to {starts[benchmark]}."
        )
    if len(starts) == len(curves.markets) - 1:
        raise InputError(
            f"Only the benchmark {benchmark!r} covers the first periods, so no market has a real return there. "
            f"Set `source.start` to {min(starts.values())}."
        )


def vetted(inputs: FitInputs) -> FitInputs:
    """The inputs, with the optimiser's warnings among the curves' own. Raises `InputError` if they cannot be fitted."""
    curves = inputs.curves
    mandate = inputs.mandate
    if not curves.returns.any():
        raise InputError("No market ever gains or loses. Check that the right columns and --values were given.")
    engine, cautions = inputs.build_engine()
    if mandate.goal == "risk_parity":
        from cdar_dagster.optimize.risk_parity import checked_shares

        checked_shares(engine, mandate.risk, mandate.shares)
    if problem := _unreachable_budget(inputs):
        raise InputError(with_choices(problem, remedies(inputs)))
    if mandate.confidence and (problem := reason_for_no_outlook(inputs)):
        if cut := _cut_by_young_market(inputs):
            raise InputError(with_choices(f"{problem} {cut}", [*backfill_remedies(inputs), *remedies(inputs)]))
        raise InputError(with_choices(problem, remedies(inputs)))
    notes = replace(curves.notes, warnings=[*curves.notes.warnings, *cautions, *_riskless_before_start(inputs)])
    return replace(inputs, curves=replace(curves, notes=notes))


def _cut_by_young_market(inputs: FitInputs) -> str | None:
    """Which market keeps the fit from starting earlier, if one does."""
    curves = inputs.curves
    source = inputs.study.source
    dates = curves.feed.dates
    earlier = dates[(dates < curves.dates[0]) & (dates >= np.datetime64(source.start or dates[0]))]
    cut = len(earlier) - curves.feed.leading_gaps(earlier, curves.markets).min()
    if source.span != "common" or not cut:
        return None
    return (
        f"{curves.youngest} starts on {curves.dates[0]}, which cuts {counted(cut, 'period')} from the other markets. "
        "--span backfill keeps them."
    )


def _riskless_before_start(inputs: FitInputs) -> list[str]:
    """A warning if a confidence rests on markets that count as flat before they start."""
    curves = inputs.curves
    late = flat_at_first(curves.returns, curves.is_estimated, curves.markets)
    if not late or not inputs.mandate.confidence or inputs.study.source.span == "backfill":  # whose reader has warned
        return []
    warning = (
        f"These count as riskless until they start: {listed(late)}. So the weights may be too large, and the limits "
        "may hold less often than the confidence says."
    )
    if not curves.feed.leading_gaps(curves.dates, tuple(late)).all():
        warning += " Leave a market's cells empty before it starts."
    return [with_backfill_offer(warning)]


def _unreachable_budget(inputs: FitInputs) -> str | None:
    budget = inputs.study.budget
    lower, upper = inputs.bounds
    if budget is None or (np.max(budget) >= lower.sum() - TOLERANCE and np.min(budget) <= upper.sum() + TOLERANCE):
        return None
    return (
        f"Within their bounds the weights sum to between {lower.sum():g} and {upper.sum():g}, which cannot meet the "
        "budget. Change --bounds (`bounds`) or --budget (`budget`)."
    )
