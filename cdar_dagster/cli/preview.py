"""What `cdar preview` prints."""

import click
import numpy as np

from cdar_dagster.cli import terminal
from cdar_dagster.curves.backfilling import backfill_table
from cdar_dagster.curves.model import Curves, frequency
from cdar_dagster.display.formats import number, percent
from cdar_dagster.phrases import counted, listed
from cdar_dagster.risk.drawdowns import drawdowns

_MOST_MARKETS = 50


def show_preview(curves: Curves, years: float) -> None:
    width = len(curves.markets)
    dates = curves.dates
    click.echo(
        f"{counted(width, 'market')}, {len(dates):,} {frequency(dates)} periods, "
        f"{dates[0]} to {dates[-1]} ({number(years)} years)."
    )
    click.echo("".join(f"{line}\n" for line in _shapes(curves.notes.shapes)))
    rows = []
    for market, returns in zip(curves.markets[:_MOST_MARKETS], curves.real.returns.T, strict=False):
        real = returns[~np.isnan(returns)]
        figures = real.sum(), real.max(), real.min(), drawdowns(real.cumsum()).max()
        rows.append((market, *(percent(figure, 2) for figure in figures)))
    terminal.print_table(("Market", "Total return", "Best period", "Worst period", "MaxDD"), rows, numeric_from=1)
    if width > _MOST_MARKETS:
        click.echo(f"… and {width - _MOST_MARKETS:,} more; --csv prints them all.")
    if curves.backfilled:
        _show_backfill(curves, years)
    if curves.notes.remarks or not (curves.notes.warnings or curves.backfilled):
        click.echo("\n" + ("\n".join(curves.notes.remarks) or "Nothing was skipped or filled."))


def _show_backfill(curves: Curves, years: float) -> None:
    click.echo(f"\nThose figures are of real returns only. For the fit, these are estimated from {curves.dates[0]}:\n")
    header, *rows = backfill_table(curves, years)
    terminal.print_table(header, rows, numeric_from=2)
    click.echo("Returns are annual. Variance explained is the R² of a regression on the older markets.")


def _shapes(shapes: dict[str, str]) -> list[str]:
    """A line for each shape of table. The files are named only where their shapes differ."""
    origins = {shape: [origin for origin in shapes if shapes[origin] == shape] for shape in shapes.values()}
    if len(origins) == 1:
        return [f"Shape: {shape}." for shape in origins]
    return [f"Shape of {listed(files, 3)}: {shape}." for shape, files in origins.items()]
