"""The registry of computed assets: what each holds, what it is made from, and the function that makes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from cdar_dagster.analysis import allocation, frontiers, outlook, ratios
from cdar_dagster.analysis.grid import Cell, cells
from cdar_dagster.analysis.run import Run
from cdar_dagster.results.allocation import Allocation, Dial
from cdar_dagster.results.base import Result
from cdar_dagster.results.frontiers import EfficientFrontiers, OptimalPortfolios, RewardRisk, RiskRanges
from cdar_dagster.results.validation import (
    BootstrapFits,
    BootstrapRisk,
    WalkForwardFits,
    WalkForwardTest,
    WeightStability,
)
from cdar_dagster.validation import bootstrap, stability, walk_forward, windows

CURVES = "equity_curves"
PORTFOLIOS = "optimal_portfolios"

Theme = Literal["data", "frontiers", "trust", "trading", "output"]
Lineage = Mapping[str, tuple[str, ...]]
"""By column, the upstream `asset.column`s that it comes from. "*" stands for every figure that is not named."""

RETURNS = f"{CURVES}.period_return"
DATES = f"{CURVES}.date"
MARKETS = f"{CURVES}.market"

Task = TypeVar("Task")
Part = TypeVar("Part")


@dataclass(frozen=True)
class Tasks(Generic[Task, Part]):
    """A stage's solving, as tasks that can run apart."""

    unit: str
    """What the tasks are called, as they are counted."""
    plan: Callable[[Run], Sequence[Task]]
    solve: Callable[[Run, Task], Part]
    collect: Callable[[Run, list[Part]], Result] | None = None
    """From all parts, the result. By default the parts are results, and their rows are joined."""


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One computed asset. Its functions get a run that has the results of the assets in `needs`."""

    name: str
    description: str
    theme: Theme
    needs: tuple[str, ...] = (CURVES,)
    """The assets just upstream. Every stage reads the curves too, which lie upstream of them all."""
    result: type[Result]
    """What it stores. The UI previews the first table."""
    compute: Callable[[Run], Result] | Tasks[Any, Any]
    reason_to_skip: Callable[[Run], str | None] = lambda _: None
    lineage: Lineage = field(default_factory=lambda: {"*": (RETURNS,)})
    """Of the first table's columns."""

    @property
    def first_table(self) -> str:
        return next(iter(self.result.row_classes().values())).table


def _cells_by_alpha(run: Run) -> list[list[Cell]]:
    grid = cells(run.study)
    return [[cell for cell in grid if cell.alpha == alpha] for alpha in run.study.grid]


def _bootstrap_risk(run: Run) -> BootstrapRisk:
    return bootstrap.allocation_risk(run.inputs, np.array([row.period_return for row in run[Allocation].out_of_bag]))


_RANGE = ("risk_ranges.least_risk", "risk_ranges.saturation_risk")

STAGES = [
    Stage(
        name="risk_ranges",
        description="For each α, the least feasible risk and the risk at which reward stops growing.",
        theme="frontiers",
        result=RiskRanges,
        compute=Tasks(
            "ranges",
            plan=lambda run: list(run.study.grid),
            solve=lambda run, alpha: frontiers.risk_range(run.inputs, alpha),
        ),
    ),
    Stage(
        name=PORTFOLIOS,
        description="The weights that earn most within one risk limit, for each problem type, α and risk level.",
        theme="frontiers",
        needs=("risk_ranges",),
        result=OptimalPortfolios,
        compute=Tasks(
            "frontiers",
            plan=_cells_by_alpha,
            solve=lambda run, wanted: frontiers.optimal_portfolios(run.inputs, run[RiskRanges], wanted),
        ),
        lineage={"risk_limit": _RANGE, "least_risk": ("risk_ranges.least_risk",), "*": (RETURNS, *_RANGE)},
    ),
    Stage(
        name="efficient_frontiers",
        description="Reward against risk for each α, with every portfolio also scored under every other α.",
        theme="frontiers",
        needs=(PORTFOLIOS,),
        result=EfficientFrontiers,
        compute=lambda run: frontiers.efficient_frontiers(run.inputs, run[OptimalPortfolios]),
        lineage={
            **{name: (f"{PORTFOLIOS}.{name}",) for name in ("level", "risk_limit", "status", "least_risk")},
            "*": (RETURNS, f"{PORTFOLIOS}.risk_limit"),
        },
    ),
    Stage(
        name="reward_risk",
        description="The exact best-ratio portfolio of each α, and MaxDDRatio, AvDDRatio and CDaRRatio at each level.",
        theme="frontiers",
        needs=("efficient_frontiers",),
        result=RewardRisk,
        compute=Tasks(
            "measures",
            plan=lambda run: ratios.risks_to_rate(run.inputs),
            solve=lambda run, risk: ratios.reward_risk(run.inputs, run[EfficientFrontiers], risk),
        ),
    ),
    Stage(
        name="allocation",
        description="The weights that the mandate asks for, with their trades, limits, risks and chance of holding.",
        theme="trading",
        result=Allocation,
        compute=Tasks(
            "fits",
            plan=lambda run: allocation.fits_needed(run.inputs),
            solve=lambda run, number: allocation.fit(run.inputs, number),
            collect=lambda run, fits: allocation.allocate(run.inputs, fits),
        ),
        lineage={"market": (MARKETS,), "*": (RETURNS,)},
    ),
    Stage(
        name="walk_forward_fits",
        description="For each window and α, the weights fitted to that window alone, and what they promised.",
        theme="trust",
        result=WalkForwardFits,
        compute=Tasks(
            "windows",
            plan=lambda run: walk_forward.fits_needed(run.inputs),
            solve=lambda run, task: walk_forward.fit_window(run.inputs, *task),
        ),
        reason_to_skip=lambda run: windows.reason_to_skip(run.inputs),
        lineage={
            **dict.fromkeys(("train_start", "train_end", "test_start", "test_end", "promised_years"), (DATES,)),
            "*": (RETURNS,),
        },
    ),
    Stage(
        name="walk_forward",
        description="Promised against delivered reward and risk, with turnover, costs and an equal-weight baseline.",
        theme="trust",
        needs=("walk_forward_fits",),
        result=WalkForwardTest,
        compute=lambda run: walk_forward.outcomes(run.inputs, run[WalkForwardFits]),
        reason_to_skip=lambda run: walk_forward.reason_to_skip_outcomes(run.inputs, run[WalkForwardFits]),
        lineage={
            **{name: (f"walk_forward_fits.{name}",) for name in ("promised_years", "promised_reward", "promised_risk")},
            "fallback_windows": ("walk_forward_fits.status",),
            "*": (RETURNS, "walk_forward_fits.test_start"),
        },
    ),
    Stage(
        name="bootstrap_risk",
        description="The allocation's drawdowns on simulated out-of-sample paths, and its chance of each breach.",
        theme="trust",
        needs=("allocation",),
        result=BootstrapRisk,
        compute=_bootstrap_risk,
        reason_to_skip=lambda run: bootstrap.reason_to_skip(run.inputs, run[Allocation]),
        lineage={"*": (RETURNS, "allocation.weight")},
    ),
    Stage(
        name="bootstrap_fits",
        description="Each α's best-ratio weights on resampled histories.",
        theme="trust",
        result=BootstrapFits,
        compute=Tasks(
            "resamples",
            plan=lambda run: stability.resamples(run.inputs),
            solve=lambda run, resample: stability.fit_resample(run.inputs, resample),
        ),
        reason_to_skip=lambda run: outlook.reason_not_to_resample(run.inputs),
        lineage={"market": (MARKETS,), "*": (RETURNS,)},
    ),
    Stage(
        name="weight_stability",
        description="By α, how much the optimal weights vary between resamples.",
        theme="trust",
        needs=("bootstrap_fits",),
        result=WeightStability,
        compute=lambda run: stability.weight_stability(run.inputs, run[BootstrapFits]),
        reason_to_skip=lambda run: stability.reason_to_skip(run.inputs, run[BootstrapFits]),
        lineage={"*": ("bootstrap_fits.weight",)},
    ),
]


def research() -> list[type[Result]]:
    """Every kind of result that is stored with a fit."""
    return [*results_of(stage_names()), Dial]


def stage_names() -> list[str]:
    return [stage.name for stage in STAGES]


def with_their_needs(assets: Iterable[str]) -> set[str]:
    """These assets, and all that they are made from."""
    wanted = set(assets)
    for stage in reversed(STAGES):
        if stage.name in wanted:
            wanted.update(stage.needs)
    return wanted


def results_of(assets: Iterable[str]) -> list[type[Result]]:
    """The kinds of result that these assets store."""
    names = set(assets)
    return [stage.result for stage in STAGES if stage.name in names]
