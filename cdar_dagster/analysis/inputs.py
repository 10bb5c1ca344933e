"""What every table is computed from."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import polars as pl

from cdar_dagster.curves.holdings import NOTHING_HELD, latest
from cdar_dagster.curves.model import Curves, stored_curves
from cdar_dagster.optimize.arguments import per_market
from cdar_dagster.optimize.bounds import box
from cdar_dagster.optimize.frames import Named
from cdar_dagster.optimize.optimizer import Optimizer, engine_of, on
from cdar_dagster.optimize.solvers.engine import Engine
from cdar_dagster.risk.drawdowns import Floats, problem_type
from cdar_dagster.risk.resampling import Resampler
from cdar_dagster.study import Bootstrap, Study
from cdar_dagster.study.constraints import Constraints

T = TypeVar("T")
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
    given_engine: Engine | None = None
    """In place of the one that the study's settings would give."""

    @classmethod
    def of(cls, study: Study, curves: Curves, tables: Tables, holdings: pl.DataFrame | None) -> Inputs:
        """With the study as the fit sees it: holdings are its current weights, and it names no young market."""
        if study.benchmark in curves.markets:
            curves = curves.without(study.benchmark)
        young = set(curves.feed.markets) - set(curves.markets)

        def grown(named: Any) -> Any:
            return {m: value for m, value in named.items() if m not in young} if isinstance(named, dict) else named

        changes = {name: grown(getattr(study, name)) for name in Constraints.model_fields}
        changes["mandate"] = study.mandate.model_copy(update={"shares": grown(study.mandate.shares)})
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
    def engine(self) -> Engine:
        """On the whole history, under all of the study's constraints."""
        return self.given_engine or engine_of(with_doubts(self.new_optimizer)[0])

    @property
    def optimizer(self) -> Optimizer:
        return on(self.engine)

    def new_optimizer(self) -> Optimizer:
        settings = self.study.model_dump(include=_OPTIMIZER_SETTINGS)
        if self.study.benchmark:
            settings["benchmark"] = np.nan_to_num(self.curves.feed.on(self.curves.dates, (self.study.benchmark,)))
        return Optimizer(Named(self.curves.returns, self.curves.markets), self.years, **settings)

    def fit(self, rows: np.ndarray, *, whole: bool = True) -> Optimizer:
        """On the periods `rows`, (N,) or (paths, N); with or without the need for whole numbers."""
        history, region = self.engine.history.taken(rows, self.years), self.engine.region.without(whole=not whole)
        return on(replace(self.engine, history=history, region=region))

    def during(self, rows: slice) -> Inputs:
        """As if the history held these periods alone, and nothing were held.

        Today's weights were chosen knowing the whole history, so no limit on trades and no cost is measured from them.
        """
        curves = replace(self.curves, dates=self.curves.dates[rows], returns=self.curves.returns[rows], uncut=None)
        periods, years = np.arange(len(self.curves.dates))[rows], curves.years(self.study.periods_per_year)
        history = self.engine.history.taken(periods, years, with_costs=False)
        engine = replace(self.engine, history=history, region=self.engine.region.without(trades=True))
        return Inputs(self.study, curves, {}, given_engine=engine)

    def earned(self, weights: Floats) -> Floats:
        """The period returns (N,) of weights, after any costs and over any benchmark."""
        return np.diff(self.engine.history.trial(weights).equity[0])

    @cached_property
    def benchmark_returns(self) -> Floats:
        """(N,); 0 with no benchmark."""
        history = self.engine.history
        return (
            -np.diff(history.cumulative[0, :, len(history.markets)])
            if history.has_benchmark
            else np.zeros(history.periods)
        )

    def contracts(self, weights: Mapping[str, float]) -> list[int | None]:
        """For each market, how many of its lots its weight is."""
        markets = self.curves.markets
        sizes = dict(zip(markets, per_market(self.study.lot_sizes or 0, markets, "lot_sizes"), strict=True))
        return [round(weight / sizes[market]) if sizes.get(market) else None for market, weight in weights.items()]

    def by_market(self, keys: Mapping[str, object], **columns: Floats | None) -> pl.DataFrame:
        """A row for each market, with the same `keys` on all."""
        width = len(self.curves.markets)
        filled = {name: [None] * width if values is None else values for name, values in columns.items()}
        return pl.DataFrame(
            {**{name: [key] * width for name, key in keys.items()}, "market": self.curves.markets, **filled}
        )


def with_doubts(work: Callable[[], T]) -> tuple[T, list[str]]:
    """The result, and the optimiser's warnings, which a study stores rather than prints."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = work()
    return result, list(dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning))


def measure(alpha: float) -> dict[str, object]:
    """The two columns that name a risk measure."""
    return {"problem": problem_type(alpha), "alpha": alpha}


def frame(rows: list[dict[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None)
