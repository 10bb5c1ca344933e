"""The paper's results: a frontier with the user's portfolio on it, the best ratios, and its other figures."""

from dataclasses import dataclass

import polars as pl

from cdar_dagster.analysis.mandate import why_no_best_ratio
from cdar_dagster.analysis.run import Run
from cdar_dagster.display.formats import years
from cdar_dagster.optimize.portfolio import Portfolio
from cdar_dagster.report import frontier_figures
from cdar_dagster.report.figure_cache import svg
from cdar_dagster.report.tips import with_tips
from cdar_dagster.report.track_record import on_history
from cdar_dagster.report.weights import by_size, caveat, is_full_size
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import BestRatio, EfficientFrontiers, OptimalPortfolios, RewardRisk, RiskRanges
from cdar_dagster.risk.measures import CDaR, Measure
from cdar_dagster.study import Study

_PAPERS_FRONTIERS: dict[Measure, str] = {CDaR(1.0): "Figure 1", CDaR(0.0): "Figure 2"}


@dataclass(frozen=True)
class Captioned:
    svg: str
    title: str
    caption: str


@dataclass(frozen=True)
class FrontiersView:
    measure: Measure
    """Of the frontier on the open page."""
    main: Captioned
    best: list[BestRatio]
    why_no_best: str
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
    by_measure = with_tips(rated.measure_points.frame, rated.measure_weights.frame, "measure", "level")
    own = on_history(run) if run[Allocation].is_feasible else None

    measure = run.study.mandate.main_measure
    if measure.name in by_measure["measure"]:  # which is no CDaR, and has no best ratio
        main = _main(run, measure, by_measure.filter(measure=measure.name), best.clear(), own)
    else:
        alpha = main_alpha(run.study)
        measure = CDaR(alpha)
        main = _main(run, measure, points.filter(alpha=alpha, status="optimal"), best.filter(alpha=alpha), own)
    others = [*_other_frontiers(run.study, measure, points, best, by_measure), *_comparisons(run, points)]
    return FrontiersView(measure, main, list(rated.best), why_no_best_ratio(run.study), own, own_name(run), others)


def _main(run: Run, measure: Measure, points: pl.DataFrame, best: pl.DataFrame, own: Portfolio | None) -> Captioned:
    """From the rows of that measure alone."""
    study = run.study
    figure = svg(
        study,
        frontier_figures.marked_frontier,
        measure.name,
        points,
        best,
        study.risk_free,
        markets=_marks(measure, _markets_alone(run)),
        own=_marks(measure, {own_name(run): own} if own else {}),
        limit=study.mandate.caps.get(measure),
    )
    caption = f"The most reward at each limit on {measure.name}, on {run.inputs.curves.history_name}."
    if own and study.mandate.confidence:
        horizon = years(study.mandate.horizon_years)
        caption += f" Your weights are sized to keep the limit for {horizon} at a time, so they lie off this line."
    return Captioned(figure, _PAPERS_FRONTIERS.get(measure, measure.name), caption)


def _markets_alone(run: Run) -> dict[str, Portfolio]:
    """Each market at a weight of 1. The most held come first."""
    weights = dict.fromkeys(run.inputs.curves.markets, 0.0) | run[Allocation].weights
    return {market: run.inputs.optimizer.evaluate({market: 1.0}) for market in by_size(weights)}


def _marks(measure: Measure, portfolios: dict[str, Portfolio]) -> pl.DataFrame:
    rows = [(name, portfolio.risk(measure), portfolio.reward) for name, portfolio in portfolios.items()]
    return pl.DataFrame(rows, {"name": pl.String, "risk": pl.Float64, "reward": pl.Float64}, orient="row")


def _other_frontiers(
    study: Study, main: Measure, points: pl.DataFrame, best: pl.DataFrame, by_measure: pl.DataFrame
) -> list[Captioned]:
    shown = []
    for measure, title in _PAPERS_FRONTIERS.items():
        if measure.cdar_alpha in study.grid and measure != main:
            figure = svg(study, frontier_figures.efficient_frontier, points, best, measure.cdar_alpha, study.risk_free)
            shown.append(Captioned(figure, title, f"The most reward at each limit on {measure.name}."))
    for name in by_measure["measure"].unique(maintain_order=True):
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
