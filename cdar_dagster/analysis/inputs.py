"""What every table is computed from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from cdar_dagster.curves.model import Curves
from cdar_dagster.optimize.bounds import box
from cdar_dagster.optimize.inputs import Named, per_market
from cdar_dagster.risk.measures import Floats, problem_type
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.study import Bootstrap, Study
from cdar_dagster.study.constraints import Constraints

if TYPE_CHECKING:
    from cdar_dagster.optimize.optimizer import Optimizer

Tables = Mapping[str, pl.DataFrame]

_OPTIMIZER_SETTINGS = {*Constraints.model_fields, "solver"}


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
        return box(self.study.bounds, self.study.market_bounds, self.curves.markets)

    @property
    def current_weights(self) -> Floats | None:
        held = self.study.current_weights
        return None if held is None else per_market(held, self.curves.markets, "current_weights", 0)

    @property
    def bootstrap(self) -> Bootstrap:
        """The study's settings, or the defaults where it is turned off."""
        return self.study.bootstrap or Bootstrap()

    @property
    def resampler(self) -> Resampler:
        return Resampler(len(self.curves.dates), self.years, self.bootstrap.seed, self.bootstrap.block_days)

    @cached_property
    def optimizer(self) -> Optimizer:
        """On the whole history, under all of the study's constraints."""
        return self.fit(self.curves.returns, self.years)

    def fit(self, returns: Floats, years: float, **changes: Any) -> Optimizer:
        """An optimiser on other returns of the same markets, or with some of the constraints changed."""
        from cdar_dagster.optimize.optimizer import Optimizer  # here, so that loading definitions does without CVXPY

        settings = self.study.model_dump(include=_OPTIMIZER_SETTINGS) | changes
        return Optimizer(Named(returns, self.curves.markets), years, **settings)

    def during(self, rows: slice) -> Inputs:
        """As if the history held these periods alone."""
        curves = replace(self.curves, dates=self.curves.dates[rows], returns=self.curves.returns[rows])
        return Inputs(self.study, curves, {})

    def by_market(self, keys: Mapping[str, object], **columns: Floats | None) -> pl.DataFrame:
        """A row for each market, with the same `keys` on all."""
        width = len(self.curves.markets)
        filled = {name: [None] * width if values is None else values for name, values in columns.items()}
        return pl.DataFrame(
            {**{name: [key] * width for name, key in keys.items()}, "market": self.curves.markets, **filled}
        )


def measure(alpha: float) -> dict[str, object]:
    """The two columns that name a risk measure."""
    return {"problem": problem_type(alpha), "alpha": alpha}


def frame(rows: list[dict[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None)
