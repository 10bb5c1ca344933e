"""The subcommands and their flags."""

import datetime as dt
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

import click

from cdar_dagster.cli import terminal
from cdar_dagster.cli.hints import with_commands
from cdar_dagster.cli.settings import DEFAULT_OUT, study_from, trial_from
from cdar_dagster.errors import AttentionError, CdarError, InfeasibleError, InputError, UnboundedError
from cdar_dagster.store.layout import Layout, is_url
from cdar_dagster.study import Span, Values

_NEEDS_A_PERSON = 3
"""The exit status that says "published, and a person must look"."""

_READING = (
    click.argument("files", nargs=-1, metavar="[FILE]..."),
    click.option("--values", type=click.Choice(get_args(Values)), help="What the numbers in the file are."),
    click.option("--capital", type=float, metavar="N", help="The capital that the curves were earned on, in money."),
    click.option("--column", "columns", multiple=True, metavar="NAME", help="A column to read; repeat for more."),
    click.option(
        "--span", type=click.Choice(get_args(Span)), help="How to treat histories of unequal length (default: common)."
    ),
    click.option(
        "--min-history-years", type=float, metavar="Y", help="Leave out the markets with fewer years of history."
    ),
    click.option("--sheet", multiple=True, metavar="NAME", help="A sheet of a workbook; repeat for more."),
    click.option("--section", metavar="NAME", help="The section to read, if a statement has several."),
    click.option(
        "--missing", metavar="CODE", multiple=True, help="A code for a missing value, or none; repeat for more."
    ),
    click.option("--date-column", metavar="NAME", help="The column of dates, if there are several."),
    click.option("--market-column", metavar="NAME", help="The column that names each row's market."),
    click.option("--one-market", is_flag=True, default=None, help="Read a file's trades as one market, not by symbol."),
    click.option("--flow-column", "flow_columns", multiple=True, metavar="NAME", help="Deposits and withdrawals."),
    click.option("--ignore-totals", is_flag=True, default=None, help="Only warn if the file's totals disagree."),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read ambiguous dates such as 01/02/03."
    ),
    click.option(
        "--decimal", type=click.Choice(["point", "comma"]), help="How to read ambiguous numbers such as 1.234."
    ),
    click.option("--encoding", metavar="NAME", help="The code page of text that is not Unicode."),
    click.option("--config", type=click.Path(path_type=Path), help="A study in YAML. Flags override it."),
)
_SOLVING = (
    click.option(
        "--max-drawdown", type=float, metavar="X", help="The maximum drawdown allowed: 0.15 is 15% of capital."
    ),
    click.option(
        "--confidence", type=float, metavar="C", help="The chance that the limit holds out of sample, such as 0.9."
    ),
    click.option("--horizon-years", type=float, metavar="Y", help="For how long the limit must hold (default: 1)."),
    click.option("--bounds", type=float, nargs=2, metavar="LO HI", help="The range of each weight (default: 0.2 0.8)."),
    click.option("--budget", type=float, metavar="B", help="The sum of the weights (default: free)."),
    click.option("--levels", type=int, metavar="N", help="Risk levels for each alpha (default: 14)."),
    click.option("--title", metavar="TEXT", help="The report's heading."),
    click.option("--currency", metavar="CODE", help="What the report's amounts are in, such as USD."),
)
_DETAILS = click.option("--details", is_flag=True, help="Also print the evidence, and the best ratios.")
_OUT = click.option("--out", metavar="DIR", help=f"The results folder (default: {DEFAULT_OUT}).")
_OUT_OR_URL = click.option(
    "--out", metavar="DIR", help=f"The results folder (default: {DEFAULT_OUT}), or a remote's URL."
)


@contextmanager
def _stopped_by_sigterm() -> Iterator[None]:
    """Within this block, SIGTERM stops the work as Ctrl-C does."""
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


def _with(*options: Callable[..., Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """One decorator that adds all these options, in their order."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _layout(out: str | None) -> Layout:
    if is_url(out):
        raise InputError("This command needs a results folder on this disk. Give --out one, and not a URL.")
    return Layout(Path(out or DEFAULT_OUT).expanduser().absolute())


def _place(out: str | None) -> str:
    """A remote's URL, or a folder's absolute path."""
    return str(out) if is_url(out) else str(_layout(out).folder)


def _exit_if(needs_a_person: bool) -> None:
    if needs_a_person:
        sys.exit(_NEEDS_A_PERSON)


class _Command(click.Command):
    """Refuses a flag that takes one value and is given twice, of which Click would keep the last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for flag in given:
            if isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag) and given.count(flag) > 1:
                raise InputError(f"{flag.opts[0]} is given {given.count(flag)} times. Give it once.")
        return super().parse_args(ctx, args)


class _Group(click.Group):
    command_class = _Command


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="cdar-dagster")
def cdar() -> None:
    """Find the weights that earn most within drawdown limits."""


@cdar.command()
@_with(*_READING, *_SOLVING)
@_OUT
@_DETAILS
def run(details: bool, **flags: Any) -> None:
    """Run a study on FILEs, or on the built-in sample."""
    study = study_from(**flags)
    with _stopped_by_sigterm(), terminal.progress() as on_work:
        from cdar_dagster.standalone.launch import refresh

        with suppress(AttentionError):  # the night is published, and the summary says what it needs
            refresh(study, on_work, terminal.warn)

    from cdar_dagster.cli.summary import show_summary

    _exit_if(show_summary(Layout(study.folder), details=details))


@cdar.command("try")
@_with(*_READING, *_SOLVING)
@click.option("--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Any setting, as mandate.alpha=0.9.")
@_OUT
@_DETAILS
def try_(config: Path | None, out: str | None, details: bool, **flags: Any) -> None:
    """Try other settings on the published study, or on --config.

    It does not change the results, the target or the book.
    """
    from cdar_dagster.cli.published import published_study
    from cdar_dagster.cli.summary import show_summary
    from cdar_dagster.pipeline.trial import run_trial

    study = study_from((), config, out) if config else published_study(_layout(out))
    trial = trial_from(study, **flags)
    with _stopped_by_sigterm(), terminal.progress() as on_work:
        tried = run_trial(trial, on_work)
    for warning in tried.inputs.curves.notes.warnings:
        terminal.warn(warning)
    show_summary(Layout(trial.folder), details=details)


@cdar.command()
@_OUT_OR_URL
def status(out: str | None) -> None:
    """Show the account: its drawdown, room, size and orders. Exits with 3 if a person must look."""
    from cdar_dagster.cli.published import published_run
    from cdar_dagster.cli.status import show_status

    _exit_if(show_status(published_run(_place(out))))


@cdar.command()
@click.argument("run_id", metavar="[RUN]", required=False)
@click.option("--rebook", type=click.DateTime(["%Y-%m-%d"]), help="Also recalculate the book from this date on.")
@_OUT_OR_URL
def accept(run_id: str | None, rebook: dt.datetime | None, out: str | None) -> None:
    """Accept a run whose target was withheld: its data, and any change to the settings.

    With RUN, accept that run and no other.
    """
    from cdar_dagster.cli.trading import accept_target

    _exit_if(accept_target(_place(out), run_id, rebook.date() if rebook else None))


@cdar.command()
@click.option(
    "--date", type=click.DateTime(["%Y-%m-%d"]), help="The day on which you traded (default: the data's last date)."
)
@_OUT_OR_URL
def adopt(date: dt.datetime | None, out: str | None) -> None:
    """Record that you now hold the target, by adding it to the holdings file."""
    from cdar_dagster.cli.trading import adopt_target

    adopt_target(_place(out), date.date() if date else None)


@cdar.command()
@_with(*_READING)
@click.option("--csv", "as_csv", is_flag=True, help="Print date,market,period_return.")
def preview(as_csv: bool, **flags: Any) -> None:
    """Show how FILEs are read, and solve nothing."""
    from cdar_dagster.cli.preview import show_preview
    from cdar_dagster.curves.backfilling import backfill_notice
    from cdar_dagster.curves.read import read_curves

    study = study_from(**flags)
    curves = read_curves(study.source, study.renamed, study.seed)
    if as_csv:
        rows = curves.long().drop("cumulative_return").sort("date", "market")
        terminal.print_csv(rows.columns, rows.iter_rows())
        for remark in curves.notes.remarks:
            click.echo(remark, err=True)
        if notice := backfill_notice(curves):
            click.echo(f"{notice} They are not printed.", err=True)
    else:
        show_preview(curves, curves.years(study.periods_per_year))
    for warning in curves.notes.warnings:
        terminal.warn(warning)


@cdar.command()
@click.argument("query")
@_OUT_OR_URL
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def sql(query: str, out: str | None, as_csv: bool) -> None:
    """Query the results. QUERY is SQL, or - to read it from standard input."""
    from cdar_dagster.store.query import open_results, plain_sql_errors

    with open_results(_place(out)) as db, plain_sql_errors():
        result = db.sql(terminal.read_input() if query == "-" else query)
        if result is not None:
            show = terminal.print_csv if as_csv else terminal.print_table
            show(result.columns, result.fetchall())


@cdar.command()
@click.argument("file", metavar="FILE.xlsx", type=click.Path(path_type=Path))
@_OUT_OR_URL
def export(file: Path, out: str | None) -> None:
    """Write a workbook to send on: the target and orders, the book, the frontiers and the paper's tables."""
    from cdar_dagster.cli.published import published_run
    from cdar_dagster.report.workbook.file import write_workbook
    from cdar_dagster.report.workbook.sheets import sheets

    write_workbook(file.expanduser(), sheets(published_run(_place(out))))
    click.echo(f"Wrote {file}.")


@cdar.command()
@_OUT
@click.option("--port", type=click.IntRange(1, 65535), default=3000, metavar="N", help="The port (default: 3000).")
def ui(out: str | None, port: int) -> None:
    """Serve Dagster's UI and daemon, on the study last run in the results folder."""
    from cdar_dagster.cli.ui import serve

    serve(_layout(out), port)


def main() -> None:
    """Exit with 0 on success, 2 for bad input or settings, 3 if a person must look, and 1 for any other failure."""
    terminal.use_utf8()
    try:
        cdar()
    except CdarError as error:
        click.echo(f"Error: {with_commands(str(error))}", err=True)
        sys.exit(2 if isinstance(error, InputError | InfeasibleError | UnboundedError) else 1)
