"""Read-only access to the published results."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from cdar_dagster.errors import InputError, StoreError
from cdar_dagster.store import schema, snapshots, user_objects
from cdar_dagster.store.layout import Layout, is_url
from cdar_dagster.store.mirror import Mirrored
from cdar_dagster.store.remote import Remote
from cdar_dagster.study.operations import checked_url

Connection = duckdb.DuckDBPyConnection


@contextmanager
def open_results(folder: str | os.PathLike[str]) -> Iterator[Connection]:
    """A read-only DuckDB connection to a study's published results, for a `with` block.

    It shows one whole run, blocks no refresh, and works even while someone holds the file for writing.

    Args:
        folder: The study's `out` folder, which holds `results.duckdb`; or the URL of its `remote`. A folder that
            mirrors a remote shows the remote's latest state.

    Returns:
        A context manager that gives the connection, and closes it on leaving.

    Raises:
        InputError: Nothing has been published there.
        StoreError: The file is damaged, a newer release wrote it, or the remote cannot be reached.

    Example:
        >>> with open_results("results") as db:
        ...     target = dict(db.sql("SELECT market, weight FROM target").fetchall())
        >>> len(target)
        4
    """
    with _latest(folder) as layout, _read_only(layout) as db:
        yield db


@contextmanager
def open_study_results(place: str, study: str) -> Iterator[Connection]:
    """As `open_results`, but it shows that study's latest run, even if another has published there since."""
    with _latest(place) as layout, ExitStack() as stack:
        db = stack.enter_context(_read_only(layout))
        if db.sql("SELECT study FROM runs WHERE is_latest").fetchall() != [(study,)]:
            copy = _migrated_copy(layout, stack)
            if not _show_study(copy.results, study):
                raise InputError(f"The study {study!r} has no results in {place}. Refresh it first.")
            db = stack.enter_context(_read_only(copy))
        yield db


@contextmanager
def open_current_results(place: str | os.PathLike[str]) -> Iterator[Connection]:
    """As `open_results`, but results of an earlier format are shown in today's. They are left as they are."""
    with _latest(place) as layout, ExitStack() as stack:
        db = stack.enter_context(_read_only(layout))
        if schema.format_version(db) < len(schema.migrations()):
            db = stack.enter_context(_read_only(_migrated_copy(layout, stack)))
        yield db


def _migrated_copy(layout: Layout, stack: ExitStack) -> Layout:
    """In a temporary folder, which lasts as long as the stack."""
    copy = Layout(Path(stack.enter_context(tempfile.TemporaryDirectory())))
    snapshots.copy_published(layout, copy.results)
    with schema.connect(copy.results) as db:
        version = schema.checked_version(db, layout.results)
        if version < len(schema.migrations()):
            user_objects.free_own_names(db)
            schema.migrate(db, version)
            schema.add_views_and_comments(db)
    return copy


def _show_study(copy: Path, study: str) -> bool:
    """False if the file has no run of it."""
    with schema.connect(copy) as db:
        runs = f"FROM history.runs WHERE study = {schema.literal(study)}"
        db.execute(f"CREATE OR REPLACE VIEW history.latest AS SELECT run_id {runs} ORDER BY loaded_at DESC LIMIT 1")
        return bool(db.sql(runs).fetchall())


@contextmanager
def _latest(place: str | os.PathLike[str]) -> Iterator[Layout]:
    """A folder with the latest results: the one given or, if a remote has later ones, a temporary one."""
    local = None if is_url(place) else _with_results(Layout(Path(place).expanduser()))
    mirrored = Mirrored.read(local) if local else None
    if local and not mirrored:
        yield local
        return
    remote = Remote(mirrored.url if mirrored else checked_url(str(place)))
    head = remote.head()
    if local and mirrored and head and head.snapshot == mirrored.commit.snapshot and local.results.exists():
        yield local
        return
    if head is None or head.snapshot is None:
        raise InputError(f"There are no results in {remote.url}. Check the URL and any mount, or run the study.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Layout(Path(folder))
        remote.download(head, copy.results)
        yield copy


def _with_results(layout: Layout) -> Layout:
    if layout.folder.is_file():
        raise InputError(f"{layout.folder} is a file. Give --out the results folder that holds it.")
    if not layout.results.exists() and not layout.mirrored.exists():
        raise InputError(f"There are no results in {layout.folder}. Run `cdar run` first, or give --out.")
    return layout


@contextmanager
def _read_only(layout: Layout) -> Iterator[Connection]:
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
