"""What `cdar accept` and `cdar adopt` do."""

import datetime as dt

import click

from cdar_dagster.cli import terminal
from cdar_dagster.cli.summary import published_inputs, published_study
from cdar_dagster.curves.holdings import append_holdings
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.target import notices


def accept_target(layout: Layout) -> None:
    from cdar_dagster.standalone.launch import accept

    accept(published_study(layout))
    inputs = published_inputs(layout)
    status = inputs.tables["target_status"].row(0, named=True)
    click.echo(f"Accepted: {status['reason']}\nThe target is now as of {status['target_as_of']}.")
    for notice in notices(inputs):
        terminal.warn(notice)


def adopt_target(layout: Layout, date: dt.date | None) -> None:
    inputs = published_inputs(layout)
    holdings, target = inputs.study.holdings, inputs.tables["target"]
    if not holdings:
        raise InputError("The study keeps no holdings. Add `holdings: {path: holdings.csv}`, and run it again.")
    if target.is_empty():
        raise InputError(f"There is no target to adopt. {' '.join(notices(inputs))}")
    for notice in notices(inputs):
        terminal.warn(notice)
    date, as_of = date or inputs.curves.feed.dates[-1].item(), target["as_of"][0]
    if date < as_of:
        raise InputError(f"The target is as of {as_of}, so it cannot have been held from {date}. Give a later --date.")
    if append_holdings(holdings, date, dict(target.select("market", "weight").iter_rows())):
        click.echo(
            f"Added the target as of {as_of} to {holdings.path}: {counted(len(target), 'market')}, earning after "
            f"{date}. The next run takes it into the book."
        )
    else:
        click.echo(f"{holdings.path} holds the target as of {as_of} already.")
