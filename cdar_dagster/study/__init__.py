"""A study's settings: one validated model for `--config`, the Component's attributes and Python."""

from cdar_dagster.study.mandate import Limit, Mandate
from cdar_dagster.study.operations import Execution, Guards, Schedule, Sensor
from cdar_dagster.study.source import Holdings, Source, Span, Values
from cdar_dagster.study.study import PAPER_ALPHAS, SAMPLE, Study
from cdar_dagster.study.validation import Bootstrap, WalkForward

__all__ = [
    "PAPER_ALPHAS",
    "SAMPLE",
    "Bootstrap",
    "Execution",
    "Guards",
    "Holdings",
    "Limit",
    "Mandate",
    "Schedule",
    "Sensor",
    "Source",
    "Span",
    "Study",
    "Values",
    "WalkForward",
]
