"""`cdar accept` releases a withheld target, and `cdar adopt` appends the target to the holdings file."""

import datetime as dt
from contextlib import suppress

import click

from cdar_dagster.analysis.run import Run
from cdar_dagster.cli import terminal
from cdar_dagster.cli.published import published_run, published_study
from cdar_dagster.cli.status import show_status
from cdar_dagster.curves.holdings import append_holdings
from cdar_dagster.errors import AttentionError, InputError
from cdar_dagster.phrases import counted
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.store.layout import Layout
from cdar_dagster.trading.comparison import Comparison
from cdar_dagster.trading.notices import banners


def accept_target(layout: Layout, run_id: str | None, rebook_from: dt.date | None) -> bool:
    """Returns whether the account still needs a person."""
    from cdar_dagster.standalone.launch import accept

    seen = published_run(layout)
    with suppress(AttentionError):
        accept(published_study(layout), seen.record, run_id or seen.id, rebook_from, terminal.warn)
    run = published_run(layout)
    night = run[TargetDecision].night
    click.echo(f"Accepted: {night.reason}\nThe target is now as of {night.target_as_of}.")
    if run.study.account:
        click.echo()
        return show_status(run)
    for banner in banners(run):
        terminal.warn(banner)
    return False


def _last_date(run: Run) -> dt.date:
    """The data's last date. A row that is dated in the future does not count."""
    return Comparison(run, None, today=dt.datetime.now(dt.UTC).date()).feed.dates[-1].item()


def adopt_target(layout: Layout, date: dt.date | None) -> None:
    run = published_run(layout)
    holdings = run.study.holdings
    target = run.target
    if not holdings:
        raise InputError("The study keeps no holdings. Add `holdings: {path: holdings.csv}`, and run it again.")
    if run.study.folder.resolve() != layout.folder.resolve():
        raise InputError(
            f"These results were made in {run.study.folder}, so their holdings are not known here. Run first."
        )
    if not target:
        raise InputError(f"There is no target to adopt. {' '.join(banners(run))}")
    for banner in banners(run):
        terminal.warn(banner)
    date = date or _last_date(run)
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
