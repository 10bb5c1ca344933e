"""Prints tables, CSV, warnings and progress. Nothing printed is read as markup, so a market's name shows as it is."""

import csv
import io
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from numbers import Number
from time import monotonic
from typing import Any

import click
from rich.cells import cell_len
from rich.console import Console

from cdar_dagster.cli.hints import with_commands
from cdar_dagster.errors import InputError

_LINE_SECONDS = 10
_WIDEST = 120


def use_utf8() -> None:
    """Print the same bytes whatever the machine's locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")


def read_input() -> str:
    """Standard input, as UTF-8. Text in another encoding is hardly ever valid as that, and is read as the locale's."""
    if not isinstance(sys.stdin, io.TextIOWrapper):
        return sys.stdin.read()
    content = sys.stdin.buffer.read()
    for encoding in ("utf-8-sig", sys.stdin.encoding):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding)
    raise InputError("The input is not UTF-8. Save it in that encoding.")


def wrapped(text: str, margin: int = 0) -> str:
    """Wrapped on a terminal. In a log it stays one line, so that a search finds it."""
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else sys.maxsize
    return textwrap.fill(text, width, subsequent_indent=" " * margin, break_on_hyphens=False)


def print_points(points: Mapping[str, str]) -> None:
    """A paragraph beside each label."""
    margin = max(map(len, points)) + 2
    for label, text in points.items():
        click.echo(wrapped(label.ljust(margin) + text, margin))


def warn(text: str) -> None:
    click.echo(f"Warning: {with_commands(text)}", err=True)


@contextmanager
def progress() -> Iterator[Callable[[str, str], None]]:
    """Takes an asset's name and how far it has got: a spinner on a terminal, and elsewhere a line now and then."""
    console = Console(stderr=True, markup=False, highlight=False)
    shown_at: dict[str, float] = {}

    def on_work(asset: str, count: str) -> None:
        text = ": ".join(filter(None, [asset.replace("_", " "), count]))
        if asset in shown_at:
            is_due = console.is_terminal or monotonic() - shown_at[asset] >= _LINE_SECONDS
            if not count or not is_due:
                return
        shown_at[asset] = monotonic()
        if console.is_terminal:
            status.update(f"Working on {text}")
        else:
            console.print(f"· {text}")

    with console.status("Starting") as status:
        yield on_work


def print_table(columns: Sequence[str], rows: Sequence[Sequence[Any]], *, numeric_from: int | None = None) -> None:
    """Numbers align right, as do all columns from `numeric_from`. Rich's tables are too slow for long results."""
    texts = [columns, *([_cell_text(value) for value in row] for row in rows)]
    padded = []
    for place, cells in enumerate(zip(*texts, strict=True)):
        is_numeric = place >= numeric_from if numeric_from else any(isinstance(row[place], Number) for row in rows)
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        padded.append([gap + cell if is_numeric else cell + gap for gap, cell in zip(gaps, cells, strict=True)])
    header, *lines = ("  ".join(line) for line in zip(*padded, strict=True))
    click.echo("\n".join(line.rstrip() for line in (header, "─" * cell_len(header), *lines)))


def _cell_text(value: object) -> str:
    if value is None:
        return "NULL"
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def print_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(inert, columns))
    writer.writerows(map(inert, row) for row in rows)
