"""Printing. Nothing printed is read as markup, so a market's name shows as it is."""

import csv
import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Number
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table


def use_utf8() -> None:
    """Print the same bytes whatever the machine's locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")


def warn(text: str) -> None:
    click.echo(f"Warning: {text}", err=True)


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Takes each step's key as it starts: a spinner on a terminal, and a line an asset elsewhere."""
    console, seen = Console(stderr=True, markup=False, highlight=False), set()

    def on_step(step_key: str) -> None:
        name = step_key.split(".")[0].rpartition("__")[2].replace("_", " ")
        if name not in seen and not name.endswith("checks"):
            seen.add(name)
            status.update(f"Working on {name}") if console.is_terminal else console.print(f"· {name}")

    with console.status("Starting") as status:
        yield on_step


def print_table(columns: Sequence[str], rows: Sequence[Sequence[Any]], *, numeric_from: int | None = None) -> None:
    """Numbers align right, as do all columns from `numeric_from`. A table is never cut to fit."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, column in enumerate(columns):
        numeric = place >= numeric_from if numeric_from else any(isinstance(row[place], Number) for row in rows)
        table.add_column(column, justify="right" if numeric else "left")
    for row in rows:
        table.add_row(*(f"{v:.7g}" if isinstance(v, float) else "NULL" if v is None else str(v) for v in row))
    Console(markup=False, emoji=False, highlight=False, width=100_000).print(table)


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows(map(inert, row) for row in rows)
