"""What `cdar run` prints when it has finished."""

import shutil
import sys
import textwrap
from pathlib import Path

import click

from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.cli.published import published_run
from cdar_dagster.phrases import counted
from cdar_dagster.report.formats import number, percent
from cdar_dagster.report.verdict import Verdict, verdict
from cdar_dagster.results.frontiers import EfficientFrontiers, RewardRisk, Status
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.target import notices

_WIDEST = 120


def show_summary(layout: Layout) -> None:
    run = published_run(layout)
    for notice in notices(run):
        click.secho(_wrapped(notice) + "\n", fg="red", bold=True)
    if said := verdict(run):
        _show_verdict(said)
    curves = run.inputs.curves
    span = f"{len(curves.dates):,} periods, {curves.dates[0]} to {curves.dates[-1]}"
    click.echo("\n".join([f"\n{counted(len(curves.markets), 'market')}, {span}.", *curves.notes.remarks]))
    _show_best_ratios(run)
    _show_infeasible_levels(run)
    click.echo(f"\nReport:  {_short(layout.report)}\nTables:  {_short(layout.results)}")


def _show_verdict(said: Verdict) -> None:
    click.secho(_wrapped(said.headline), bold=True)
    margin = max(map(len, said.points)) + 2
    for label, text in said.points.items():
        click.echo(_wrapped(label.ljust(margin) + text, margin))


def _wrapped(text: str, margin: int = 0) -> str:
    """Wrapped on a terminal. In a log it stays one line, so that a search finds it."""
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else sys.maxsize
    return textwrap.fill(text, width, subsequent_indent=" " * margin, break_on_hyphens=False)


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
