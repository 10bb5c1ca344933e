"""A store that stays in memory. Its tables, views and queries are the real ones, but it writes no snapshot.

It is for tests of what a night decides, and not of how results are published.
"""

import re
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
        monkeypatch.setattr(Reader, "table", partialmethod(read_once, Reader.table))
        monkeypatch.setattr(Reader, "rows", partialmethod(read_once, Reader.rows))

    @contextmanager
    def connection(self, path):
        path = path.absolute()
        if path not in self.databases:
            self.databases[path] = _emptied.pop() if _emptied else Database()
        database = self.databases[path]
        with database.db.cursor() as db:
            db.execute("PRAGMA disable_optimizer")  # which takes longer than any query of so few rows
            yield Cursor(db, database)

    def move(self, folder, to):
        self.databases[Layout(to).staging] = self.databases.pop(Layout(folder).staging)

    def close(self):
        for database in self.databases.values():
            database.empty()
            _emptied.append(database)


class Database:
    """It remembers the answer to each read, until a table that the read names is changed."""

    def __init__(self):
        self.db = schema.connect(":memory:")
        self.db.execute("SET threads = 1")
        schema.migrate(self.db, 0)
        self.db.execute(schema._views())
        self.answers = {}
        self.changed_tables = set()

    def note_change(self, statement):
        for table in re.findall(r"history\.\w+", statement):
            self.changed_tables.add(table)
            self.answers = {read: answer for read, answer in self.answers.items() if table not in read}

    def empty(self):
        for table in self.changed_tables:
            self.db.execute(f"TRUNCATE {table}")
        self.db.execute("CHECKPOINT")  # which frees the rows
        self.answers.clear()
        self.changed_tables.clear()


class Cursor:
    """DuckDB's, but it tells its database of each statement that may change a table."""

    def __init__(self, cursor, database):
        self._cursor = cursor
        self.database = database

    def __getattr__(self, name):
        return getattr(self._cursor, name)

    def execute(self, statement, *parameters):
        if not statement.startswith("SELECT"):
            self.database.note_change(statement)
        return self._cursor.execute(statement, *parameters)


def read_once(reader, method, kind, *arguments, **options):
    """A method of `Reader`, which asks DuckDB only what the database does not remember."""
    answers = reader.db.database.answers
    read = repr((method.__name__, schema.stored(kind.table), arguments, options))
    if read not in answers:
        answers[read] = method(reader, kind, *arguments, **options)
    return answers[read]


def publish_report(layout, _runs, _finish, report):
    layout.results.touch()  # which tells the commands that there are results
    if report is not None:
        layout.report.write_text(report, "utf-8")
