"""Finds changes to the settings that give a usable allocation, where the study's own give none."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.checks import RUIN
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.mandate import mandate_optimizer
from cdar_dagster.analysis.outlook import mandate_portfolio, reason_for_no_outlook
from cdar_dagster.curves.read import read_curves
from cdar_dagster.errors import CdarError, InputError
from cdar_dagster.risk.measures import MAXDD
from cdar_dagster.risk.sizing import longest_horizon
from cdar_dagster.study import Study
from cdar_dagster.study.overrides import Changes, with_flags

_TIME_SHARE = 1 / 20
"""Of `time_limit`, what the mixed-integer searches get for each change that is tried."""


def remedies(inputs: FitInputs, **changes: object) -> list[Changes]:
    """Each has been solved: it is feasible, makes no loss on the history, and does not ruin the account there.

    Those that keep the study's own limits come first. With no limit, the shut-down level counts as ruin. Each includes
    `changes`, which the inputs were made with.
    """
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if completed := _completed(inputs, changes):
            return [completed]
        return [found for loosening in _loosenings(inputs) if (found := _completed(inputs, changes | loosening))]


def backfill_remedies(inputs: FitInputs) -> list[Changes]:
    """The `remedies` that backfill. The source is read again for them."""
    study = _changed(inputs.study, {"span": "backfill"})
    try:
        curves = read_curves(study.source, study.renamed, study.seed)
    except InputError:
        return []
    if study.benchmark in {row.market for row in curves.backfilled}:
        return []
    return remedies(FitInputs.of(study, curves, inputs.held), span="backfill")


def _changed(study: Study, changes: Changes) -> Study:
    return Study.parse(with_flags(study.model_dump(mode="json"), changes))


def _completed(inputs: FitInputs, changes: dict[str, object]) -> Changes | None:
    """The changes, with a shorter horizon or a limit if it takes one. None if they do not work even so."""
    mandate = inputs.mandate
    if mandate.confidence and reason_for_no_outlook(inputs):
        changes = changes | {"horizon_years": longest_horizon(inputs.resampler)}
    tried = [changes] if mandate.limits else [changes, changes | {"max_drawdown": inputs.study.shutdown_level}]
    return next((each for each in tried if each and _works(inputs, each)), None)


def _loosenings(inputs: FitInputs) -> Iterator[dict[str, object]]:
    """Bounds that let a market be left out and allow any budget; the same, fully invested; and a higher limit."""
    study = inputs.study
    lower, upper = study.bounds
    budget = 0.0 if study.budget is None else float(np.max(study.budget))
    freed = min(lower, 0.0), max(upper, budget)
    if freed != study.bounds:
        choices: list[dict[str, object]] = [{"bounds": freed}]
        if study.budget is None:
            choices.append({"bounds": (0.0, 1.0), "budget": 1.0})
        yield from reversed(choices) if study.source.is_of_assets else choices  # assets are seldom bought on margin
    limit = study.mandate.caps.get(MAXDD)
    if limit is not None and (least := _least_max_drawdown(inputs)) > limit:
        yield {"max_drawdown": math.ceil(100 * least) / 100}


def _least_max_drawdown(inputs: FitInputs) -> float:
    """Within the other limits; 0 if those or the constraints leave no portfolio."""
    others = {measure: limit for measure, limit in inputs.mandate.caps.items() if measure != MAXDD}
    with suppress(CdarError):
        return mandate_optimizer(inputs.hurried(_TIME_SHARE)).min_risk(MAXDD, limits=others).risk(MAXDD)
    return 0.0


def _works(inputs: FitInputs, changes: Changes) -> bool:
    try:
        study = _changed(inputs.study, changes)
        changed = replace(inputs, study=study, given_engine=None).hurried(_TIME_SHARE)
        if study.mandate.confidence and reason_for_no_outlook(changed):
            return False
        held = changed.optimizer.evaluate(mandate_portfolio(changed).weights)
    except CdarError:
        return False
    deepest_allowed = RUIN if study.mandate.limits else study.shutdown_level
    return held.reward >= 0 and held.risk(MAXDD) < deepest_allowed
