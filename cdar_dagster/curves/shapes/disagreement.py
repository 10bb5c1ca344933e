"""What happens when a file's own total is not that of the numbers read."""

from cdar_dagster.curves.choices import ChoiceError
from cdar_dagster.curves.model import Notes
from cdar_dagster.study import Source


def disagree(problem: str, source: Source, notes: Notes) -> None:
    """Refuse or, with `ignore_totals`, warn."""
    if not source.ignore_totals:
        advice = (
            "Check for lost rows, costs or deposits, --column and --values. "
            "If the rows are right, give --ignore-totals."
        )
        raise ChoiceError(f"{problem} {advice}", [{"ignore_totals": True}])
    notes.warnings.append(problem)
