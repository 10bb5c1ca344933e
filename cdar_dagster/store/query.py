"""Read-only access to the published results."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from cdar_dagster.errors import InputError, StoreError
from cdar_dagster.store import schema, snapshots
from cdar_dagster.store.layout import Layout


@contextmanager
def open_results(layout: Layout) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection: to a copy, if someone holds the file for writing."""
    if layout.folder.is_file():
        raise InputError(f"{layout.folder} is a file. Give --out the results folder.")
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
        try:
            yield db
        except duckdb.Error as error:
            raise InputError(str(error).strip()) from None
