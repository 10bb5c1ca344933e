"""What every table is computed from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from cdar_dagster.curves.holdings import NOTHING_HELD, latest
from cdar_dagster.curves.model import Curves, stored_curves
from cdar_dagster.optimize.bounds import box
from cdar_dagster.optimize.inputs import Named, per_market
from cdar_dagster.risk.measures import Floats, problem_type
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.study import Bootstrap, Study
from cdar_dagster.study.constraints import Constraints

if TYPE_CHECKING:
    from cdar_dagster.optimize.optimizer import Optimizer

Tables = Mapping[str, pl.DataFrame]
SOURCE_TABLES = ("equity_curves", "source_differences", "book_holdings")

_OPTIMIZER_SETTINGS = {*Constraints.model_fields, "solver"}


@dataclass(frozen=True, eq=False)
class Inputs:
    study: Study
    curves: Curves
    tables: Tables
    """The upstream assets' rows, by SQL name."""
    holdings: pl.DataFrame | None = None
    """date, market and weight, where the study has `holdings`."""
    stated_weights: dict[str, float] | None = None
    """The setting `current_weights` as it was written, young markets included."""

    @classmethod
    def of(cls, study: Study, curves: Curves, tables: Tables, holdings: pl.DataFrame | None) -> Inputs:
        """With the study as the fit sees it: holdings are its current weights, and it names no young market."""
        young = set(curves.feed.markets) - set(curves.markets)

        def grown(named: Any) -> Any:
            return {m: value for m, value in named.items() if m not in young} if isinstance(named, dict) else named

        changes = {name: grown(getattr(study, name)) for name in ("market_bounds", "margins", "current_weights")}
        changes["groups"] = tuple(
            group.model_copy(update={"markets": tuple(m for m in group.markets if m not in young)})
            for group in study.groups
        )
        if holdings is not None:
            changes["current_weights"] = {m: w for m, w in latest(holdings).items() if m in curves.markets}
        return cls(study.model_copy(update=changes), curves, tables, holdings, study.current_weights)

    @classmethod
    def stored(cls, study: Study, run: Mapping[str, Any], tables: Tables) -> Inputs:
        """From a run's row, and tables that include the `SOURCE_TABLES`."""
        long, differences, holdings = (tables[name] for name in SOURCE_TABLES)
        rest = {name: rows for name, rows in tables.items() if name not in SOURCE_TABLES}
        return cls.of(study, stored_curves(run, long, differences), rest, holdings if study.holdings else None)

    def source_tables(self) -> Tables:
        curves = self.curves
        differences = curves.uncut.differences(curves.fitted) if curves.uncut else pl.DataFrame()
        holdings = NOTHING_HELD if self.holdings is None else self.holdings
        return dict(zip(SOURCE_TABLES, (curves.long(), differences, holdings), strict=True))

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
        curves = replace(self.curves, dates=self.curves.dates[rows], returns=self.curves.returns[rows], uncut=None)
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
