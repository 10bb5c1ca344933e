"""Read-only access to the published results."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from cdar_dagster.errors import InputError, StoreError
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.layout import Layout

Connection = duckdb.DuckDBPyConnection


@contextmanager
def open_results(folder: str | os.PathLike[str]) -> Iterator[Connection]:
    """A read-only DuckDB connection to a study's published results, for a `with` block.

    It shows one whole run, blocks no refresh, and works even while someone holds the file for writing.

    Args:
        folder: The study's `out` folder, which holds `results.duckdb`.

    Returns:
        A context manager that gives the connection, and closes it on leaving.

    Raises:
        InputError: Nothing has been published in that folder.
        StoreError: The file is damaged, or a newer release wrote it.

    Example:
        >>> with open_results("results") as db:
        ...     target = dict(db.sql("SELECT market, weight FROM target").fetchall())
        >>> len(target)
        4
    """
    layout = Layout(Path(folder).expanduser())
    if layout.folder.is_file():
        raise InputError(f"{layout.folder} is a file. Give --out the results folder that holds it.")
    if not layout.results.exists():
        raise InputError(f"There are no results in {layout.folder}. Run `cdar run` first, or give --out.")
    with ExitStack() as stack:
        try:
            db = duckdb.connect(layout.results.resolve(), read_only=True)
        except duckdb.Error:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), layout.results.name)
            snapshots.copy_published(layout, copy)
            try:
                db = duckdb.connect(copy, read_only=True)
            except duckdb.Error:
                raise StoreError(f"{layout.results} cannot be read. Refresh the study to publish it again.") from None
        stack.enter_context(db)
        schema.checked_version(db, layout.results)
        yield db


@contextmanager
def plain_sql_errors() -> Iterator[None]:
    """Show a fault in SQL that a person typed as a short `InputError`."""
    try:
        yield
    except duckdb.Error as error:
        raise InputError(str(error).strip()) from None
