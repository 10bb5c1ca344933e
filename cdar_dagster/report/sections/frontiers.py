"""The best ratios, and the paper's six figures of efficient frontiers."""

from dataclasses import dataclass

import polars as pl

from cdar_dagster.analysis.run import Run
from cdar_dagster.report import figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.tips import with_tips
from cdar_dagster.results.frontiers import BestRatio, EfficientFrontiers, OptimalPortfolios, RewardRisk, RiskRanges
from cdar_dagster.risk.drawdowns import measure_name

_PAPERS_FRONTIERS = {1.0: "Figure 1", 0.0: "Figure 2"}


@dataclass(frozen=True)
class Captioned:
    svg: str
    title: str
    caption: str


@dataclass(frozen=True)
class FrontiersView:
    best: list[BestRatio]
    frontiers: list[Captioned]
    comparisons: list[Captioned]


def has_frontiers(run: Run) -> bool:
    """False if the constraints conflict."""
    return any(row.least_risk is not None for row in run[RiskRanges].ranges)


def view(run: Run) -> FrontiersView | None:
    if not has_frontiers(run):
        return None
    points = with_tips(run[EfficientFrontiers].points.frame, run[OptimalPortfolios].weights.frame, "alpha", "level")
    return FrontiersView(list(run[RewardRisk].best), _frontiers(run, points), _comparisons(run, points))


def _frontiers(run: Run, points: pl.DataFrame) -> list[Captioned]:
    study = run.study
    rated = run[RewardRisk]
    best = with_tips(rated.best.frame, rated.best_weights.frame, "alpha")
    by_measure = with_tips(rated.measure_points.frame, rated.measure_weights.frame, "measure", "level")
    titles = {alpha: title for alpha, title in _PAPERS_FRONTIERS.items() if alpha in study.grid}
    shown = []
    for alpha, title in (titles or {next(iter(study.grid)): "Efficient frontier"}).items():
        figure = svg(study, figures.efficient_frontier, points, best, alpha, study.risk_free)
        shown.append(Captioned(figure, title, f"The most reward at each limit on {measure_name(alpha)}."))
    for name in dict.fromkeys(point.measure for point in rated.measure_points):
        figure = svg(study, figures.measure_frontier, name, by_measure.filter(measure=name))
        shown.append(Captioned(figure, name, "The most reward at each limit on it."))
    return shown


def _comparisons(run: Run, points: pl.DataFrame) -> list[Captioned]:
    def compared(alpha: float, *, ratio: bool) -> str:
        return svg(run.study, figures.compared, points, alpha, ratio=ratio, risk_free=run.study.risk_free)

    by_maxdd = "The optimal portfolios of several measures, all scored by MaxDD."
    return [
        Captioned(compared(1, ratio=False), "Figure 3", by_maxdd),
        Captioned(compared(0, ratio=False), "Figure 4", "The same portfolios, scored by AvDD."),
        Captioned(compared(1, ratio=True), "Figure 5", "Their reward over MaxDD."),
        Captioned(compared(0, ratio=True), "Figure 6", "Their reward over AvDD."),
    ]
