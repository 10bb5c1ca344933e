"""Checks that a study's settings can be fitted to its curves, before anything is stored or solved."""

from dataclasses import replace

import numpy as np

from cdar_dagster.analysis.checks import TOLERANCE
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.analysis.outlook import reason_for_no_outlook
from cdar_dagster.errors import InputError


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
    if mandate.confidence and (reason := reason_for_no_outlook(inputs)):
        raise InputError(reason)
    _require_reachable_budget(inputs)
    notes = replace(curves.notes, warnings=[*curves.notes.warnings, *cautions])
    return replace(inputs, curves=replace(curves, notes=notes))


def _require_reachable_budget(inputs: FitInputs) -> None:
    budget = inputs.study.budget
    if budget is None:
        return
    lower, upper = inputs.bounds
    if np.max(budget) < lower.sum() - TOLERANCE or np.min(budget) > upper.sum() + TOLERANCE:
        raise InputError(
            f"Within their bounds the weights sum to between {lower.sum():g} and {upper.sum():g}, which misses the "
            "budget. Change --bounds (`bounds`), such as to 0 1, or --budget (`budget`)."
        )
