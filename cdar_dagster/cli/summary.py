"""What `cdar run` prints when it has finished."""

from pathlib import Path

import click

from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.cli.published import published_run
from cdar_dagster.cli.status import show_status
from cdar_dagster.display.formats import number, percent
from cdar_dagster.phrases import counted
from cdar_dagster.report.account import is_account
from cdar_dagster.report.prospects import account_points
from cdar_dagster.report.verdict import verdict
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import EfficientFrontiers, RewardRisk, Status
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.levels import is_alarming
from cdar_dagster.trading.notices import banners

_BRIEF = ("Hold", "Withheld", "Weights", "Reward", "Five years")
"""The verdict's points that are printed without `--details`."""


def show_summary(layout: Layout, *, details: bool = False) -> bool:
    """An account gets its status, and any other study its answer. Returns whether to exit with 3."""
    run = published_run(layout.folder)
    needs_a_person = is_alarming(run)
    if is_account(run):
        needs_a_person = show_status(run)
    else:
        _show_answer(run, details)
    if details:
        _show_details(run)
    click.echo(f"\nReport:  {_short(layout.report)}\nTables:  {_short(layout.results)}")
    if not details:
        click.echo("More:    add --details")
    return needs_a_person


def _show_answer(run: Run, details: bool) -> None:
    for banner in banners(run):
        click.secho(terminal.wrapped(banner) + "\n", fg="red", bold=True)
    if said := verdict(run):
        click.secho(terminal.wrapped(said.headline), bold=True)
        outlook = run[Allocation].outlook
        brief = _BRIEF if outlook else (*_BRIEF, "Chance")  # which says why there is none
        terminal.print_points({label: text for label, text in said.points.items() if details or label in brief})
    curves = run.inputs.curves
    span = f"{len(curves.dates):,} periods, {curves.dates[0]} to {curves.dates[-1]}"
    click.echo("\n".join([f"\n{counted(len(curves.markets), 'market')}, {span}.", *curves.notes.remarks]))
    for note in (run[TargetDecision].night.notes or "").splitlines():
        click.echo(terminal.wrapped(note))


def _show_details(run: Run) -> None:
    if is_account(run) and (said := verdict(run)):
        click.echo()
        shown = account_points(run)
        terminal.print_points({label: text for label, text in said.points.items() if label not in shown})
    _show_best_ratios(run)
    _show_infeasible_levels(run)


def _show_best_ratios(run: Run) -> None:
    rows = [
        (
            measure_name(best.alpha),
            percent(best.reward),
            percent(best.risk, 2),
            number(best.reward_risk),
            percent(best.max_drawdown, 2),
            number(best.leverage),
        )
        for best in run[RewardRisk].best
    ]
    if not rows:
        click.echo("No permitted portfolio earns on this history, so none has a best ratio.")
        return
    click.echo("Best reward/risk under each measure, as fitted (uncompounded, as a share of capital):")
    terminal.print_table(("Measure", "Reward a year", "Risk", "Ratio", "MaxDD", "Leverage"), rows, numeric_from=1)


def _show_infeasible_levels(run: Run) -> None:
    infeasible = run[EfficientFrontiers].points.where(lambda point: point.status is Status.INFEASIBLE)
    for alpha in sorted({point.alpha for point in infeasible}, reverse=True):
        points = [point for point in infeasible if point.alpha == alpha]
        least = percent(points[0].least_risk, 2)
        click.echo(f"Infeasible limits on {measure_name(alpha)}: {len(points)}. The least feasible is {least}.")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
