"""The markets whose early returns are estimated."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.curves.backfilling import backfill_table
from cdar_dagster.report import figures
from cdar_dagster.report.figure_cache import svg


@dataclass(frozen=True)
class BackfillView:
    figure: str
    table: list[list[str]]
    """A header, and a row for each market."""


def view(run: Run) -> BackfillView | None:
    curves = run.inputs.curves
    if not curves.backfilled:
        return None
    return BackfillView(svg(run.study, figures.backfilled_curves, curves), backfill_table(curves, run.inputs.years))
