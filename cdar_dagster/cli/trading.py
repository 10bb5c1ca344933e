"""`cdar accept` releases a withheld target, and `cdar adopt` appends the target to the holdings file."""

import datetime as dt
from contextlib import suppress

import click
import numpy as np

from cdar_dagster.cli import terminal
from cdar_dagster.cli.published import folder_for, published_run
from cdar_dagster.cli.status import show_status
from cdar_dagster.curves.holdings import append_holdings
from cdar_dagster.curves.lasting_holdings import LastingHoldings
from cdar_dagster.errors import AttentionError, InputError
from cdar_dagster.phrases import counted
from cdar_dagster.report.account import is_account, open_orders
from cdar_dagster.results.trading import TargetDecision
from cdar_dagster.store import mirror
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging, utc_now
from cdar_dagster.trading.freshness import last_date, last_possible_date
from cdar_dagster.trading.levels import is_alarming
from cdar_dagster.trading.notices import banners


def accept_target(place: str, run_id: str | None, rebook_from: dt.date | None) -> bool:
    """Returns whether the account still needs a person."""
    from cdar_dagster.standalone.launch import accept

    seen = published_run(place)
    with folder_for(place) as layout:
        study = seen.study.model_copy(update={"out": str(layout.folder), "remote": layout.remote})
        with suppress(AttentionError):
            accept(study, seen.record, run_id or seen.id, rebook_from, terminal.warn)
        run = published_run(layout.folder)
    night = run[TargetDecision].night
    click.echo(f"Accepted: {night.reason}\nThe target is now as of {night.target_as_of}.")
    if is_account(run):
        click.echo()
        return show_status(run)
    for banner in banners(run):
        terminal.warn(banner)
    return is_alarming(run)


def adopt_target(place: str, date: dt.date | None) -> None:
    run = published_run(place)
    holdings = run.study.holdings
    target = run.target
    if not holdings:
        raise InputError("The study keeps no holdings. Add `holdings: {path: holdings.csv}`, and run it again.")
    if not target:
        raise InputError(f"There is no target to adopt. {' '.join(banners(run))}")
    for banner in banners(run):
        terminal.warn(banner)
    date = date or last_date(run, utc_now(), run.feed) or target[0].as_of
    as_of = target[0].as_of
    if date < as_of:
        raise InputError(f"The target is as of {as_of}, so it cannot have been held from {date}. Give a later --date.")
    if np.datetime64(date) > last_possible_date(run, utc_now()):
        raise InputError(f"{date} is in the future. Give the --date on which you traded.")

    weights = {row.market: row.weight for row in target}
    since = target[0].read_to if open_orders(run) else dt.date.min
    with folder_for(place) as layout:
        if layout.remote and not (holdings.table or holdings.query):
            where = layout.remote
            is_added = _adopt_in_remote(layout, run.study.name, date, weights, since)
        elif layout.remote or run.study.folder.resolve() == layout.folder.resolve():
            where = holdings.path
            is_added = append_holdings(holdings, date, weights, since)
        else:
            raise InputError(
                f"These results were made in {run.study.folder}, so their holdings are not known here. "
                "Run the study here first."
            )
    if is_added:
        click.echo(
            f"Added the target as of {as_of} to {where}: {counted(len(target), 'market')}, earning after {date}. "
            "The next run adds it to the book."
        )
    else:
        click.echo(f"{where} holds the target as of {as_of} already.")


def _adopt_in_remote(layout: Layout, study: str, date: dt.date, weights: dict[str, float], since: dt.date) -> bool:
    with open_staging(layout, pull=True), mirror.changing_holdings(layout):
        return LastingHoldings(layout.holdings, study).adopt(date, weights, since)
