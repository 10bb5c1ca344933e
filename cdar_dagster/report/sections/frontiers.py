"""The paper's results: a frontier with the user's portfolio on it, the best ratios, and its other figures."""

from dataclasses import dataclass

import polars as pl

from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import years
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.report import frontier_figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.tips import with_tips
from cdar_dagster.report.track_record import on_history
from cdar_dagster.report.weights import caveat, is_full_size
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import BestRatio, EfficientFrontiers, OptimalPortfolios, RewardRisk, RiskRanges
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.risk.measures import CDaR
from cdar_dagster.study import Study

_PAPERS_FRONTIERS = {1.0: "Figure 1", 0.0: "Figure 2"}


@dataclass(frozen=True)
class Captioned:
    svg: str
    title: str
    caption: str


@dataclass(frozen=True)
class FrontiersView:
    alpha: float
    """Of the frontier on the open page."""
    main: Captioned
    best: list[BestRatio]
    own: Portfolio | None
    own_name: str
    others: list[Captioned]


def has_frontiers(run: Run) -> bool:
    """False if the constraints conflict."""
    return any(row.least_risk is not None for row in run[RiskRanges].ranges)


def main_alpha(study: Study) -> float:
    """That of the mandate's own measure, if the study has its frontier; and else the study's first."""
    own = study.mandate.main_measure.cdar_alpha
    return own if own is not None and own in study.grid else next(iter(study.grid))


def own_name(run: Run) -> str:
    """What the allocation is called beside the frontier."""
    name = "The withheld fit" if caveat(run) else "Your portfolio"
    return name if is_full_size(run) else f"{name}, at full size"


def view(run: Run) -> FrontiersView | None:
    if not has_frontiers(run):
        return None
    rated = run[RewardRisk]
    points = with_tips(run[EfficientFrontiers].points.frame, run[OptimalPortfolios].weights.frame, "alpha", "level")
    best = with_tips(rated.best.frame, rated.best_weights.frame, "alpha")
    own = on_history(run) if run[Allocation].is_feasible else None
    return FrontiersView(
        alpha=main_alpha(run.study),
        main=_main(run, points, best, own),
        best=list(rated.best),
        own=own,
        own_name=own_name(run),
        others=[*_other_frontiers(run, points, best), *_comparisons(run, points)],
    )


def _main(run: Run, points: pl.DataFrame, best: pl.DataFrame, own: Portfolio | None) -> Captioned:
    study = run.study
    alpha = main_alpha(study)
    marked = [(own_name(run), own.risk(alpha), own.reward)] if own else []
    figure = svg(
        study,
        frontier_figures.marked_frontier,
        points,
        best,
        alpha,
        study.risk_free,
        markets=_markets_alone(run, CDaR(alpha)),
        own=pl.DataFrame(marked, {"name": pl.String, "risk": pl.Float64, "reward": pl.Float64}, orient="row"),
        limit=study.mandate.caps.get(CDaR(alpha)),
    )
    caption = f"The most reward at each limit on {measure_name(alpha)}, on the history."
    if own and study.mandate.confidence:
        horizon = years(study.mandate.horizon_years)
        caption += f" Your weights are sized to keep the limit for {horizon} at a time, so they lie off this line."
    return Captioned(figure, _PAPERS_FRONTIERS.get(alpha, measure_name(alpha)), caption)


def _markets_alone(run: Run, measure: CDaR) -> pl.DataFrame:
    """The risk and the reward of each market at a weight of 1, before costs. The most held come first."""
    inputs = run.inputs
    weights = run[Allocation].weights
    equity = (inputs.curves.returns.T - inputs.benchmark_returns).cumsum(axis=1)
    markets = inputs.curves.markets
    alone = pl.DataFrame({"name": markets, "risk": measure.by_path(equity), "reward": equity[:, -1] / inputs.years})
    sizes = pl.Series([abs(weights.get(market, 0.0)) for market in markets])
    return alone.sort(sizes, descending=True, maintain_order=True)


def _other_frontiers(run: Run, points: pl.DataFrame, best: pl.DataFrame) -> list[Captioned]:
    study = run.study
    rated = run[RewardRisk]
    by_measure = with_tips(rated.measure_points.frame, rated.measure_weights.frame, "measure", "level")
    shown = []
    for alpha, title in _PAPERS_FRONTIERS.items():
        if alpha in study.grid and alpha != main_alpha(study):
            figure = svg(study, frontier_figures.efficient_frontier, points, best, alpha, study.risk_free)
            shown.append(Captioned(figure, title, f"The most reward at each limit on {measure_name(alpha)}."))
    for name in dict.fromkeys(point.measure for point in rated.measure_points):
        figure = svg(study, frontier_figures.measure_frontier, name, by_measure.filter(measure=name))
        shown.append(Captioned(figure, name, "The most reward at each limit on it."))
    return shown


def _comparisons(run: Run, points: pl.DataFrame) -> list[Captioned]:
    def compared(alpha: float, *, ratio: bool) -> str:
        return svg(run.study, frontier_figures.compared, points, alpha, ratio=ratio, risk_free=run.study.risk_free)

    by_maxdd = "The optimal portfolios of several measures, all scored by MaxDD."
    return [
        Captioned(compared(1, ratio=False), "Figure 3", by_maxdd),
        Captioned(compared(0, ratio=False), "Figure 4", "The same portfolios, scored by AvDD."),
        Captioned(compared(1, ratio=True), "Figure 5", "Their reward over MaxDD."),
        Captioned(compared(0, ratio=True), "Figure 6", "Their reward over AvDD."),
    ]
