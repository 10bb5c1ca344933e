"""How far to trust the allocation: the walk-forward test, the bootstrap, and the weights' stability."""

from dataclasses import dataclass

from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import years
from cdar_dagster.report import validation_figures as plots
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.prospects import supported_outlook
from cdar_dagster.results.frontiers import Status
from cdar_dagster.results.trading import AccountOutlook, TargetDecision
from cdar_dagster.results.validation import (
    BootstrapFits,
    BootstrapRisk,
    Breach,
    Stability,
    Strategy,
    WalkForwardTest,
    WeightStability,
)
from cdar_dagster.risk.sizing import reason_too_short
from cdar_dagster.validation.strategies import followed_rows

_STRATEGY_NAMES = {
    Strategy.BEST_RATIO: "Best ratio",
    Strategy.MANDATE: "Plain fit",
    Strategy.CALIBRATED: "Sized for the confidence",
    Strategy.ACCOUNT: "The account's rule",
}
_PAPERS_ALPHA = 0.95
"""The paper expects this CDaR to be steadier than MaxDD."""


@dataclass(frozen=True)
class WalkForwardView:
    test: WalkForwardTest
    strategy_names: dict[Strategy, str]
    has_calibrated: bool
    is_mixed_integer: bool
    most_fallbacks: int
    """The most windows, of any strategy, in which nothing was feasible or nothing earned."""
    reward_figure: str
    risk_figure: str
    curve_figure: str | None


@dataclass(frozen=True)
class BootstrapView:
    block_days: float
    path_count: int
    median_drawdown: float
    rare_drawdown: float
    """The MaxDD that one path in twenty passes."""
    figure: str
    breaches: list[Breach]


@dataclass(frozen=True)
class StabilityView:
    losing_resamples: int
    papers_claim: Stability | None
    figure: str


@dataclass(frozen=True)
class ValidationView:
    """Each part is its view, or the reason why it was skipped."""

    walk_forward: WalkForwardView | str
    following_the_rule: list[AccountOutlook]
    """An account's own prospects, which come before those of its weights at full size."""
    bootstrap: BootstrapView | str
    stability: StabilityView | str


def view(run: Run) -> ValidationView:
    return ValidationView(
        walk_forward=run.skipped.get("walk_forward") or _walk_forward(run),
        following_the_rule=[] if run[TargetDecision].night.is_lost else supported_outlook(run),
        bootstrap=run.skipped.get("bootstrap_risk") or _too_short(run) or _bootstrap(run),
        stability=run.skipped.get("weight_stability") or _stability(run),
    )


def _walk_forward(run: Run) -> WalkForwardView:
    test = run[WalkForwardTest]
    curve = followed_rows(run.study, test.curves)
    return WalkForwardView(
        test=test,
        strategy_names=_STRATEGY_NAMES,
        has_calibrated=any(outcome.strategy is Strategy.CALIBRATED for outcome in test.outcomes),
        is_mixed_integer=run.inputs.engine.region.is_mixed_integer,
        most_fallbacks=max(outcome.fallback_windows for outcome in test.outcomes),
        reward_figure=svg(run.study, plots.promised_and_delivered, test.outcomes.frame, "reward"),
        risk_figure=svg(run.study, plots.promised_and_delivered, test.outcomes.frame, "risk"),
        curve_figure=svg(run.study, plots.out_of_sample, curve.frame) if curve else None,
    )


def _too_short(run: Run) -> str | None:
    """The paths are stored whatever their length, but their counts are chances only if the history supports it."""
    horizon = run.inputs.bootstrap.horizon_years
    if not reason_too_short(run.inputs.resampler, horizon):
        return None
    return (
        f"{years(run.inputs.years)} of history are too few to estimate a chance over {years(horizon)} "
        "(`bootstrap.horizon_years`)."
    )


def _bootstrap(run: Run) -> BootstrapView:
    risk = run[BootstrapRisk]
    depths = sorted(path.max_drawdown for path in risk.paths)
    return BootstrapView(
        block_days=run.inputs.resampler.block_days,
        path_count=len(depths),
        median_drawdown=(depths[len(depths) // 2] + depths[(len(depths) - 1) // 2]) / 2,
        rare_drawdown=depths[int(0.95 * (len(depths) - 1) + 0.5)],
        figure=svg(run.study, plots.drawdown_chances, risk.paths.frame, risk.breaches.frame),
        breaches=list(risk.breaches),
    )


def _stability(run: Run) -> StabilityView:
    by_alpha = run[WeightStability].by_alpha
    return StabilityView(
        losing_resamples=len({row.resample for row in run[BootstrapFits].weights if row.status is Status.NO_REWARD}),
        papers_claim=by_alpha.where(lambda row: row.alpha == _PAPERS_ALPHA and row.versus_maxdd is not None).first(),
        figure=svg(run.study, plots.steadiness, by_alpha.frame),
    )
