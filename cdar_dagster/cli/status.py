"""The account on one screen: what `cdar status` prints, and `cdar run` with `account`."""

import click

from cdar_dagster.analysis.checks import ruinous_weights
from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.report.account import account_lines, is_account, order_table
from cdar_dagster.report.prospects import account_headline, account_points
from cdar_dagster.report.sections.opening import alerts
from cdar_dagster.report.verdict import verdict
from cdar_dagster.report.weights import caveat
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.store.staging import utc_now
from cdar_dagster.trading.freshness import stale_feeds
from cdar_dagster.trading.notices import SHORT_ID


def show_status(run: Run) -> bool:
    """Returns whether a person must look. Data that has grown too old since the night was published counts too."""
    night = run[TargetDecision].night
    click.secho(f"{run.study.report.title or run.study.name}, to {run.data_date} (run {run.id[:SHORT_ID]})", bold=True)
    if is_account(run):
        click.secho(terminal.wrapped(account_headline(run)), bold=True)
    said = verdict(run) if is_account(run) and not caveat(run) else None
    terminal.print_points(account_lines(run) | (said.summary if said else account_points(run)))
    _show_orders(run)
    for text in (*(night.notes or "").splitlines(), *alerts(run)):
        click.echo(terminal.wrapped(text))
    attention = night.attention or " ".join(stale_feeds(run, utc_now()))
    if attention:
        click.secho(terminal.wrapped(f"Needs a person: {attention}"), fg="red", bold=True)
    elif not ruinous_weights(run):
        click.echo("Nothing needs a person.")
    return bool(attention)


def _show_orders(run: Run) -> None:
    click.echo()
    if table := order_table(run):
        terminal.print_table(table[0], table[1:], numeric_from=1)
    else:
        click.echo("No orders.")
    click.echo()
