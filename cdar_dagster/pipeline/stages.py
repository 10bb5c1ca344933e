"""The computed assets: what each holds, what it is made from, and the function that makes it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from cdar_dagster.analysis import allocation, frontiers, outlook
from cdar_dagster.analysis.inputs import Inputs, Tables
from cdar_dagster.pipeline import metadata
from cdar_dagster.pipeline.runs import CURVES, PORTFOLIOS
from cdar_dagster.validation import bootstrap, walk_forward, windows


@dataclass(frozen=True)
class Stage:
    name: str
    description: str
    needs: tuple[str, ...]
    """The assets just upstream. Every stage reads the curves too, which lie upstream of them all."""
    tables: tuple[str, ...]
    """The SQL tables that it writes; the UI previews the first."""
    compute: Callable[..., Any]
    """From the inputs and one task, if it has tasks, to tables. Where partitioned, to tables by key."""
    tasks: Callable[[Inputs], Sequence[Any]] | None = None
    """Pieces of solving that can run apart."""
    unit: str = "fits"
    """What they are called, as they are counted."""
    finish: Callable[[Inputs, Tables], Tables] = lambda _, tables: tables
    """From the merged tables of all tasks, to those that are stored."""
    describe: Callable[[Inputs, Tables], dict[str, Any]] | None = None
    """Figures and plots for the UI."""
    reason_to_skip: Callable[[Inputs], str | None] = lambda _: None


def _alphas(inputs: Inputs) -> list[float]:
    return list(inputs.study.grid)


def _frontiers(inputs: Inputs) -> list[list[frontiers.Cell]]:
    grid = frontiers.cells(inputs.study)
    return [[cell for cell in grid if cell.alpha == alpha] for alpha in inputs.study.grid]


STAGES = (
    Stage(
        name="risk_ranges",
        description="For each α, the least feasible risk and the risk at which reward stops growing.",
        needs=(CURVES,),
        tables=("risk_ranges",),
        compute=frontiers.risk_range,
        tasks=_alphas,
        unit="ranges",
    ),
    Stage(
        name=PORTFOLIOS,
        description="The weights that earn most within one risk limit, for each problem type, α and risk level.",
        needs=("risk_ranges",),
        tables=("portfolios", "weights"),
        compute=frontiers.portfolios,
        tasks=_frontiers,
        unit="frontiers",
    ),
    Stage(
        name="efficient_frontiers",
        description="Reward against risk for each α, with every portfolio also scored under every other α.",
        needs=(PORTFOLIOS,),
        tables=("frontier", "cross_risk", "bounds"),
        compute=frontiers.efficient_frontiers,
        describe=metadata.frontiers,
    ),
    Stage(
        name="reward_risk",
        description="MaxDDRatio, AvDDRatio and CDaRRatio at each level, and the exact best-ratio portfolio of each α.",
        needs=("efficient_frontiers",),
        tables=("best_ratio", "best_ratio_weights", "ratios", "measure_frontier", "measure_weights"),
        compute=frontiers.rate,
        tasks=frontiers.measures_to_rate,
        unit="measures",
    ),
    Stage(
        name="allocation",
        description="The weights that the mandate asks for, with their trades, limits, risks and chance of holding.",
        needs=(CURVES,),
        tables=(
            *("allocation", "allocation_summary", "allocation_limits", "allocation_risk"),
            *("allocation_contributions", "allocation_curve", "allocation_episodes"),
            *("allocation_outlook", "allocation_unseen"),
        ),
        compute=allocation.fit,
        tasks=allocation.fits_needed,
        finish=allocation.allocate,
        describe=metadata.allocation,
    ),
    Stage(
        name="walk_forward_fits",
        description="For each window and α, the weights fitted to that window alone, and what they promised.",
        needs=(CURVES,),
        tables=("walk_forward_windows", "walk_forward_weights"),
        compute=walk_forward.fit_window,
        tasks=windows.windows,
        unit="windows",
        reason_to_skip=windows.reason_to_skip,
    ),
    Stage(
        name="walk_forward",
        description="Promised against delivered reward and risk, with turnover, costs and an equal-weight baseline.",
        needs=("walk_forward_fits",),
        tables=(
            "walk_forward",
            "walk_forward_curve",
            "walk_forward_limits",
            "walk_forward_coverage",
            "walk_forward_brake",
        ),
        compute=walk_forward.outcomes,
        describe=metadata.walk_forward,
        reason_to_skip=walk_forward.reason_to_skip_outcomes,
    ),
    Stage(
        name="bootstrap_risk",
        description="The allocation's drawdowns on paths drawn from unseen returns, and its chance of each breach.",
        needs=("allocation",),
        tables=("bootstrap_breaches", "bootstrap_paths"),
        compute=bootstrap.allocation_risk,
        reason_to_skip=bootstrap.reason_to_skip_risk,
    ),
    Stage(
        name="bootstrap_fits",
        description="Each α's best-ratio weights on resampled histories.",
        needs=(CURVES,),
        tables=("bootstrap_weights",),
        compute=bootstrap.fit_resample,
        tasks=bootstrap.resamples,
        unit="resamples",
        reason_to_skip=outlook.reason_not_to_resample,
    ),
    Stage(
        name="weight_stability",
        description="By α, how much the optimal weights vary between resamples.",
        needs=("bootstrap_fits",),
        tables=("weight_stability",),
        compute=bootstrap.stability,
        reason_to_skip=bootstrap.reason_to_skip_stability,
    ),
)


def tables_of(assets: Sequence[str]) -> list[str]:
    return [table for stage in STAGES if stage.name in assets for table in stage.tables]
