"""What `cdar run` prints when it has finished."""

from pathlib import Path

import click

from cdar_dagster.analysis.mandate import why_no_best_ratio
from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.cli.hints import with_commands
from cdar_dagster.cli.published import published_run
from cdar_dagster.cli.status import show_status
from cdar_dagster.display.formats import number, percent
from cdar_dagster.report.account import is_account
from cdar_dagster.report.sections import opening
from cdar_dagster.report.verdict import dateline, verdict
from cdar_dagster.report.weights import caveat
from cdar_dagster.results.frontiers import EfficientFrontiers, RewardRisk, Status
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.study.overrides import with_choices
from cdar_dagster.trading.levels import is_alarming


def show_summary(layout: Layout, *, details: bool = False) -> bool:
    """An account gets its status, and any other study its answer. Returns whether to exit with 3."""
    run = published_run(layout.folder)
    needs_a_person = is_alarming(run)
    if is_account(run):
        needs_a_person = show_status(run)
        click.echo()
    else:
        _show_answer(run, details)
    if details:
        _show_details(run)
    click.echo(f"Report:  {_short(layout.report)}\nTables:  {_short(layout.results)}")
    if not details:
        click.echo("More:    add --details")
    return needs_a_person


def _show_answer(run: Run, details: bool) -> None:
    top = opening.view(run)
    for notice in top.notices:
        click.secho(terminal.wrapped(notice) + "\n", fg="red", bold=True)
    if top.alerts:
        warnings = "\n".join(terminal.wrapped(f"Warning: {alert}") for alert in top.alerts)
        click.secho(with_commands(with_choices(warnings, top.remedies)) + "\n", fg="yellow", bold=True)
    if said := verdict(run):
        click.secho(terminal.wrapped(said.headline), bold=True)
        terminal.print_points(said.points if details else said.summary)
    click.echo("\n".join(["", dateline(run), *run.inputs.curves.notes.remarks]))
    for note in (run[TargetDecision].night.notes or "").splitlines():
        click.echo(terminal.wrapped(note))


def _show_details(run: Run) -> None:
    if is_account(run) and (said := verdict(run)):
        if doubt := caveat(run):
            click.echo(doubt)
        terminal.print_points(said.details)
    _show_best_ratios(run)
    _show_infeasible_levels(run)
    click.echo()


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
        click.echo(why_no_best_ratio(run.study))
        return
    history = run.inputs.curves.history_name
    click.echo(f"Best reward/risk under each measure, on {history} (uncompounded, as a share of capital):")
    terminal.print_table(("Measure", "Annual return", "Risk", "Ratio", "MaxDD", "Leverage"), rows, numeric_from=1)


def _show_infeasible_levels(run: Run) -> None:
    infeasible = run[EfficientFrontiers].points.where(lambda point: point.status is Status.INFEASIBLE)
    for alpha in sorted({point.alpha for point in infeasible}, reverse=True):
        points = [point for point in infeasible if point.alpha == alpha]
        least = percent(points[0].least_risk, 2)
        click.echo(f"Infeasible limits on {measure_name(alpha)}: {len(points)}. The least feasible is {least}.")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
