"""What every table is computed from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cdar_dagster.curves.model import Curves
from cdar_dagster.optimize.optimizer import Optimizer
from cdar_dagster.risk.measures import Floats, problem_type
from cdar_dagster.study import Study

Tables = Mapping[str, pl.DataFrame]


@dataclass(frozen=True, eq=False)
class Inputs:
    study: Study
    curves: Curves
    tables: Tables
    """The upstream assets' rows, by SQL name."""

    @property
    def years(self) -> float:
        return self.curves.years(self.study.periods_per_year)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        lower, upper = self.study.bounds
        return np.full(len(self.curves.markets), lower), np.full(len(self.curves.markets), upper)

    @cached_property
    def optimizer(self) -> Optimizer:
        """On the whole history, under all of the study's constraints."""
        returns = pl.from_numpy(self.curves.returns, list(self.curves.markets), orient="row")
        return Optimizer(returns, self.years, self.bounds, self.study.budget, solver=self.study.solver)

    def by_market(self, keys: Mapping[str, object], **columns: Floats) -> pl.DataFrame:
        """A row for each market, with the same `keys` on all."""
        return pl.DataFrame({**keys, "market": self.curves.markets, **columns})


def measure(alpha: float) -> dict[str, object]:
    """The two columns that name a risk measure."""
    return {"problem": problem_type(alpha), "alpha": alpha}


def frame(rows: list[dict[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None)
