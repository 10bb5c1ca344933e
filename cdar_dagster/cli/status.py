"""The account on one screen: what `cdar status` prints, and `cdar run` with `account`."""

import click

from cdar_dagster.analysis.checks import expected_loss, stale_data
from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.report.account import account_lines
from cdar_dagster.report.formats import money, number
from cdar_dagster.report.prospects import account_headline, account_points
from cdar_dagster.results.trading import Order, TargetDecision
from cdar_dagster.trading import levels
from cdar_dagster.trading.notices import SHORT_ID

_NO_TRADE = 1e-9


def show_status(run: Run) -> bool:
    """Returns whether a person must look. Data that has grown too old since the night was published counts too."""
    night = run[TargetDecision].night
    last_date = run.inputs.curves.feed.dates[-1]
    click.secho(f"{run.study.report.title or run.study.name}, to {last_date} (run {run.id[:SHORT_ID]})", bold=True)
    if run.study.account:
        click.secho(terminal.wrapped(account_headline(run)), bold=True)
    terminal.print_points(account_lines(run) | account_points(run))
    _show_orders(run)
    for note in (night.notes or "").splitlines():
        click.echo(terminal.wrapped(note))
    loss = expected_loss(run) if night.status.is_good else []  # otherwise the fit is not the target's
    for warning in (*loss, *levels.past_warning_level(run), *levels.too_long_under_water(run)):
        click.echo(terminal.wrapped(warning))
    attention = night.attention or " ".join(stale_data(run))
    if attention:
        click.secho(terminal.wrapped(f"Needs a person: {attention}"), fg="red", bold=True)
    else:
        click.echo("Nothing needs a person.")
    return bool(attention)


def _show_orders(run: Run) -> None:
    orders = [order for order in run[TargetDecision].orders if order.trade is None or abs(order.trade) > _NO_TRADE]
    if not orders:
        click.echo("\nNo orders.\n")
        return
    currency = run.study.report.currency
    columns = {
        "Market": lambda order: order.market,
        "Held": lambda order: "in doubt" if order.held is None else number(order.held, 3),
        "Target": lambda order: number(order.weight, 3),
        "Trade": lambda order: number(order.trade, 3, "+"),
    }
    if any(order.amount is not None for order in orders):
        columns["Amount"] = lambda order: _amount(order, currency)
    if any(order.contracts is not None for order in orders):
        columns["Contracts"] = lambda order: number(order.contracts, 0, "+")
    click.echo()
    terminal.print_table(
        list(columns), [[cell(order) for cell in columns.values()] for order in orders], numeric_from=1
    )
    click.echo()


def _amount(order: Order, currency: str | None) -> str:
    return number(None) if order.amount is None else money(round(order.amount), currency)
