"""What `cdar accept` and `cdar adopt` do."""

import datetime as dt

import click

from cdar_dagster.cli import terminal
from cdar_dagster.cli.published import published_run, published_study
from cdar_dagster.curves.holdings import append_holdings
from cdar_dagster.errors import InputError
from cdar_dagster.phrases import counted
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.target import notices


def accept_target(layout: Layout) -> None:
    from cdar_dagster.standalone.launch import accept

    accept(published_study(layout))
    run = published_run(layout)
    night = run[TargetDecision].night
    click.echo(f"Accepted: {night.reason}\nThe target is now as of {night.target_as_of}.")
    for notice in notices(run):
        terminal.warn(notice)


def adopt_target(layout: Layout, date: dt.date | None) -> None:
    run = published_run(layout)
    holdings = run.study.holdings
    target = run.target
    if not holdings:
        raise InputError("The study keeps no holdings. Add `holdings: {path: holdings.csv}`, and run it again.")
    if not target:
        raise InputError(f"There is no target to adopt. {' '.join(notices(run))}")
    for notice in notices(run):
        terminal.warn(notice)
    date = date or run.inputs.curves.feed.dates[-1].item()
    as_of = target[0].as_of
    if date < as_of:
        raise InputError(f"The target is as of {as_of}, so it cannot have been held from {date}. Give a later --date.")
    if append_holdings(holdings, date, {row.market: row.weight for row in target}):
        click.echo(
            f"Added the target as of {as_of} to {holdings.path}: {counted(len(target), 'market')}, earning after "
            f"{date}. The next run takes it into the book."
        )
    else:
        click.echo(f"{holdings.path} holds the target as of {as_of} already.")
