"""Checks that a study's settings can be fitted to its curves, before anything is stored or solved."""

from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.analysis.remedies import remedies
from cdar_dagster.errors import InputError
from cdar_dagster.study.overrides import with_choices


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
    problem = _unreachable_budget(inputs) or (reason_for_no_outlook(inputs) if mandate.confidence else None)
    if problem:
        raise InputError(with_choices(problem, remedies(inputs)))
    notes = replace(curves.notes, warnings=[*curves.notes.warnings, *cautions])
    return replace(inputs, curves=replace(curves, notes=notes))


def _unreachable_budget(inputs: FitInputs) -> str | None:
    budget = inputs.study.budget
    lower, upper = inputs.bounds
    if budget is None or (np.max(budget) >= lower.sum() - TOLERANCE and np.min(budget) <= upper.sum() + TOLERANCE):
        return None
    return (
        f"Within their bounds the weights sum to between {lower.sum():g} and {upper.sum():g}, which misses the "
        "budget. Change --bounds (`bounds`) or --budget (`budget`)."
    )
