"""What `cdar run` prints when it has finished."""

import shutil
import sys
import textwrap
from pathlib import Path

import click
import polars as pl

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.cli import terminal
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted
from cdar_dagster.report.formats import number, percent
from cdar_dagster.report.verdict import Verdict, verdict
from cdar_dagster.risk.drawdowns import measure_name
from cdar_dagster.store import schema
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.query import open_results
from cdar_dagster.study import Study
from cdar_dagster.trading.target import notices

_WIDEST = 120


def show_summary(layout: Layout) -> None:
    inputs = published_inputs(layout)
    for notice in notices(inputs):
        click.secho(_wrapped(notice) + "\n", fg="red", bold=True)
    if said := verdict(inputs):
        _show_verdict(said)
    curves = inputs.curves
    span = f"{len(curves.dates):,} periods, {curves.dates[0]} to {curves.dates[-1]}"
    click.echo("\n".join([f"\n{counted(len(curves.markets), 'market')}, {span}.", *curves.notes.remarks]))
    _show_frontiers(inputs)
    click.echo(f"\nReport:  {_short(layout.report)}\nTables:  {_short(layout.results)}")


def published_study(layout: Layout) -> Study:
    """With its results where the folder is now, in case it was moved."""
    with open_results(layout.folder) as db:
        [(settings,)] = db.sql("SELECT settings FROM runs WHERE is_latest").fetchall()
    return Study.model_validate_json(settings).model_copy(update={"out": str(layout.folder)})


def published_inputs(layout: Layout) -> Inputs:
    """The run that the results show, with all its tables and the target."""
    with open_results(layout.folder) as db:
        if schema.format_version(db) < len(schema.migrations()):
            raise InputError(f"The results in {layout.folder} are from an earlier release. Run `cdar run` first.")
        run = pl.DataFrame(db.sql("FROM runs WHERE is_latest")).row(0, named=True)
        query = "SELECT * EXCLUDE run_id FROM history.{} WHERE run_id = ? ORDER BY rowid"
        tables = {
            name: pl.DataFrame(db.sql(query.format(name), params=[run["run_id"]])) for name in schema.run_tables()
        }
        tables["target"] = pl.DataFrame(db.sql("FROM target"))
    return Inputs.stored(Study.model_validate_json(run["settings"]), run, tables)


def _show_verdict(said: Verdict) -> None:
    click.secho(_wrapped(said.headline), bold=True)
    margin = max(map(len, said.points)) + 2
    for label, text in said.points.items():
        click.echo(_wrapped(label.ljust(margin) + text, margin))


def _wrapped(text: str, margin: int = 0) -> str:
    """Wrapped on a terminal. In a log it stays one line, so that a search finds it."""
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else sys.maxsize
    return textwrap.fill(text, width, subsequent_indent=" " * margin, break_on_hyphens=False)


def _show_frontiers(inputs: Inputs) -> None:
    best = inputs.tables["best_ratio"].select("alpha", "reward", "risk", "reward_risk", "max_drawdown", "leverage")
    if len(best):
        click.echo("Best reward/risk under each measure, as fitted (uncompounded, as a share of capital):")
        rows = [
            (measure_name(alpha), percent(reward), percent(risk, 2), number(ratio), percent(worst, 2), number(leverage))
            for alpha, reward, risk, ratio, worst, leverage in best.iter_rows()
        ]
        terminal.print_table(("Measure", "Reward a year", "Risk", "Ratio", "MaxDD", "Leverage"), rows, numeric_from=1)
    else:
        click.echo("No permitted portfolio earns on this history, so none has a best ratio.")
    infeasible = inputs.tables["frontier"].filter(status="infeasible").group_by("alpha")
    for alpha, count, least in infeasible.agg(pl.len(), pl.min("least_risk")).sort("alpha", descending=True).rows():
        click.echo(f"Infeasible limits on {measure_name(alpha)}: {count}. The least feasible is {percent(least, 2)}.")


def _short(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
