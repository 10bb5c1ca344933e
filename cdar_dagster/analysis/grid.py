"""The study's grid of problems: one cell, and one Dagster partition, for each α and risk level."""

from dataclasses import dataclass

from cdar_dagster.risk.drawdowns import problem_type
from cdar_dagster.study import Study

RANGE_SEARCHES = 2
RATIO_SEARCHES = 3


@dataclass(frozen=True)
class Cell:
    """One problem of the grid."""

    alpha: float
    level: int

    @property
    def key(self) -> str:
        """Its partition key, such as `cdar-0.95-level-03`."""
        return f"{problem_type(self.alpha)}-{self.alpha:.15g}-level-{self.level:02}"


def time_share(study: Study, searches: int) -> float:
    """The share of `time_limit` for so many mixed-integer searches. All the frontiers together get a third."""
    return searches / (len(cells(study)) + (RANGE_SEARCHES + RATIO_SEARCHES) * len(study.grid)) / 3


def cells(study: Study) -> list[Cell]:
    """All cells, α by α, each with its levels in rising order."""
    return [Cell(alpha, level) for alpha, count in study.grid.items() for level in range(1, count + 1)]
