"""What `cdar preview` prints."""

import click

from cdar_dagster.cli import terminal
from cdar_dagster.curves.model import Curves, frequency
from cdar_dagster.phrases import counted, listed
from cdar_dagster.report.formats import number, percent
from cdar_dagster.risk.drawdowns import drawdowns

_MOST_MARKETS = 50


def show_preview(curves: Curves, years: float) -> None:
    width, dates = len(curves.markets), curves.dates
    click.echo(
        f"{counted(width, 'market')}, {len(dates):,} {frequency(dates)} periods, "
        f"{dates[0]} to {dates[-1]} ({number(years)} years)."
    )
    click.echo("".join(f"{line}\n" for line in _shapes(curves.notes.shapes)))
    rows = [
        (market, *(percent(v, 2) for v in (r.sum(), r.max(), r.min(), drawdowns(r.cumsum()).max())))
        for market, r in zip(curves.markets[:_MOST_MARKETS], curves.returns.T, strict=False)
    ]
    terminal.print_table(("Market", "Total return", "Best period", "Worst period", "MaxDD"), rows, numeric_from=1)
    if width > _MOST_MARKETS:
        click.echo(f"… and {width - _MOST_MARKETS:,} more; --csv prints them all.")
    if curves.notes.remarks or not curves.notes.warnings:
        click.echo("\n" + ("\n".join(curves.notes.remarks) or "Nothing was skipped or filled."))


def _shapes(shapes: dict[str, str]) -> list[str]:
    """The files are named only where their shapes differ."""
    origins = {shape: [origin for origin in shapes if shapes[origin] == shape] for shape in shapes.values()}
    return [f"Shape{f' of {listed(origins[shape], 3)}' if len(origins) > 1 else ''}: {shape}." for shape in origins]
