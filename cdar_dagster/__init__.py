"""Portfolio weights under drawdown limits (MaxDD, AvDD and CDaR), as a Dagster plugin and a library.

These names are the whole public Python surface. Every submodule is private.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from cdar_dagster.errors import (
    CdarError,
    InfeasibleError,
    InputError,
    NoRewardError,
    SolverError,
    StoreError,
    UnboundedError,
)

if TYPE_CHECKING:
    from cdar_dagster.curves.frame import read_curves
    from cdar_dagster.optimize.backfill import backfill
    from cdar_dagster.optimize.calibration import CalibratedPortfolio
    from cdar_dagster.optimize.optimizer import Optimizer
    from cdar_dagster.optimize.portfolio import Portfolio
    from cdar_dagster.pipeline.component import DrawdownStudyComponent
    from cdar_dagster.pipeline.definitions import build_definitions
    from cdar_dagster.pipeline.resource import DrawdownResults
    from cdar_dagster.risk.account import Account, AccountPath
    from cdar_dagster.risk.measures import CompoundedMaxDD, EDaR, Measure, MixedCDaR, Ulcer
    from cdar_dagster.store.query import open_results
    from cdar_dagster.study import Study

__version__ = version("cdar-dagster")

__all__ = [
    "Account",
    "AccountPath",
    "CalibratedPortfolio",
    "CdarError",
    "CompoundedMaxDD",
    "DrawdownResults",
    "DrawdownStudyComponent",
    "EDaR",
    "InfeasibleError",
    "InputError",
    "Measure",
    "MixedCDaR",
    "NoRewardError",
    "Optimizer",
    "Portfolio",
    "SolverError",
    "StoreError",
    "Study",
    "Ulcer",
    "UnboundedError",
    "backfill",
    "build_definitions",
    "open_results",
    "read_curves",
]

# Dagster and CVXPY take a second each to import, so each loads only for the names that need it.
_HOMES = {
    **dict.fromkeys(["CompoundedMaxDD", "EDaR", "Measure", "MixedCDaR", "Ulcer"], "risk.measures"),
    **dict.fromkeys(["Account", "AccountPath"], "risk.account"),
    "CalibratedPortfolio": "optimize.calibration",
    "DrawdownResults": "pipeline.resource",
    "DrawdownStudyComponent": "pipeline.component",
    "Optimizer": "optimize.optimizer",
    "Portfolio": "optimize.portfolio",
    "Study": "study",
    "backfill": "optimize.backfill",
    "build_definitions": "pipeline.definitions",
    "open_results": "store.query",
    "read_curves": "curves.frame",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
