"""A store that stays in memory. Its tables, views and queries are the real ones, but it writes no snapshot.

That halves a small night's time. It is for tests of what a night decides, and not of how results are published.
"""

from contextlib import contextmanager
from functools import partialmethod

from cdar_dagster.store import mirror, query, recovery, schema, snapshots, staging
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.reader import Reader

_emptied = []
"""The databases of earlier tests. Emptying one is far quicker than making its tables and views."""


class MemoryStore:
    """One database for each results folder, which serves as both its staging store and its published results."""

    def __init__(self):
        self.databases = {}

    def stand_in(self, monkeypatch):
        monkeypatch.setattr(staging, "attached", self.connection)
        monkeypatch.setattr(query, "_read_only", lambda layout: self.connection(layout.staging))
        monkeypatch.setattr(recovery, "follow_published", lambda _: None)
        monkeypatch.setattr(snapshots, "build", publish_report)
        monkeypatch.setattr(mirror, "publish", lambda *_: None)
        monkeypatch.setattr(Reader, "table", partialmethod(table_once, Reader.table))

    @contextmanager
    def connection(self, path):
        path = path.absolute()
        if path not in self.databases:
            self.databases[path] = (_emptied.pop() if _emptied else new_database()), {}
        database, tables_read = self.databases[path]
        with database.cursor() as db:
            db.execute("PRAGMA disable_optimizer")  # which takes longer than any query of so few rows
            yield Remembering(db, tables_read)

    def move(self, folder, to):
        self.databases[Layout(to).staging] = self.databases.pop(Layout(folder).staging)

    def close(self):
        for db, _ in self.databases.values():
            db.execute(";".join(f"TRUNCATE {schema.stored(name)}" for name in schema.tables() if name != "format"))
            db.execute("CHECKPOINT")  # which frees the rows
            _emptied.append(db)


class Remembering:
    """A connection with the tables that have been read from its database. It forgets those that a statement changes."""

    def __init__(self, db, tables_read):
        self._db = db
        self.tables_read = tables_read

    def __getattr__(self, name):
        return getattr(self._db, name)

    def execute(self, statement, *parameters):
        if not statement.startswith("SELECT"):
            for name in [name for name in self.tables_read if schema.stored(name) in statement]:
                del self.tables_read[name]
        return self._db.execute(statement, *parameters)


def table_once(reader, read, kind, *arguments, **options):
    """`Reader.table`, which asks the database again only if the table has changed."""
    known = reader.db.tables_read.setdefault(kind.table, {})
    question = repr((arguments, options))
    if question not in known:
        known[question] = read(reader, kind, *arguments, **options)
    return known[question]


def new_database():
    db = schema.connect(":memory:")
    db.execute("SET threads = 1")
    schema.migrate(db, 0)
    db.execute(schema._views())
    return db


def publish_report(layout, _runs, _finish, report):
    layout.results.touch()  # which tells the commands that there are results
    if report is not None:
        layout.report.write_text(report, "utf-8")
