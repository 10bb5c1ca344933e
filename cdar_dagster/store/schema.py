"""The database's schema: reads the tables, views and comments from `sql/`, and migrates a file to them.

No column holds empty lists. DuckDB 1.0 cannot read them as 2.0 writes them.
"""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.errors import StoreError
from cdar_dagster.package import bundled, code_version

_TABLE = re.compile(r"^CREATE TABLE history\.(\w+) \(  -- (.+?)\n(.*?)^\);", re.MULTILINE | re.DOTALL)
_COLUMN = re.compile(r"^ +(\w+) ([\w\[\]]+)[^-\n]*(?:-- (.+))?$", re.MULTILINE)
_ADDED = re.compile(r"^ALTER TABLE history\.(\w+) ADD COLUMN (\w+) ([\w\[\]]+);  -- (.+)$", re.MULTILINE)
_REWORDED = re.compile(r"^COMMENT ON \w+ history\.([\w.]+) IS '(.+)';$", re.MULTILINE)
_VIEW = re.compile(r"^CREATE VIEW (\w+\.\w+) AS [^;]*?FROM (history\.\w+)", re.MULTILINE)
_VIEW_OF_COLUMNS = re.compile(r"^CREATE VIEW main\.(\w+) AS SELECT ([\w, ]+) FROM history\.(\w+)", re.MULTILINE)
_OBJECT = re.compile(r"^CREATE (TABLE|VIEW) (\w+\.\w+)", re.MULTILINE)


@dataclass(frozen=True)
class Column:
    name: str
    type: str
    comment: str


@dataclass(frozen=True)
class Table:
    comment: str
    columns: tuple[Column, ...]


def connect(path: Path | str) -> Connection:
    """Open for writing. A new file gets the format that DuckDB 1.0 and later can read."""
    return duckdb.connect(path, config={"storage_compatibility_version": "v1.0.0"})


@cache
def migrations() -> tuple[str, ...]:
    """The SQL that makes format version 1, 2 and so on."""
    return tuple(path.read_text("utf-8") for path in sorted((bundled("sql") / "migrations").glob("*.sql")))


@cache
def tables() -> dict[str, Table]:
    """The tables of the schema `history`, as the migrations describe them.

    A column with no comment of its own takes that of the first column of its name.
    """
    sql = "\n".join(migrations())
    added = _ADDED.findall(sql)
    reworded = {target: text.replace("''", "'") for target, text in _REWORDED.findall(sql)}
    first_comments = {"run_id": "The run that the row belongs to; see runs."}
    found = {}
    for table, table_comment, body in _TABLE.findall(sql):
        written = [*_COLUMN.findall(body), *(column for owner, *column in added if owner == table)]
        columns = tuple(
            Column(name, kind, reworded.get(f"{table}.{name}") or comment or first_comments[name])
            for name, kind, comment in written
        )
        first_comments = {column.name: column.comment for column in columns} | first_comments
        found[table] = Table(reworded.get(table, table_comment), columns)
    return found


def run_tables() -> list[str]:
    """The tables whose rows belong to a run, and are pruned with it. Their first column is `run_id`."""
    return [name for name, table in tables().items() if table.columns[0].name == "run_id"]


def log_tables() -> list[str]:
    """The tables that are only ever added to, and never pruned."""
    return [name for name in tables() if name not in ("format", "publication", *run_tables())]


def columns(view: str) -> tuple[Column, ...]:
    """The columns of a view in `main`: those of its table, or those that it selects."""
    for name, selected, table in _VIEW_OF_COLUMNS.findall(_views()):
        if name == view:
            by_name = {column.name: column for column in tables()[table].columns}
            return tuple(by_name[column] for column in selected.split(", "))
    return tables()[view].columns


@cache
def own_objects(version: int | None = None) -> dict[str, str]:
    """The qualified name of each table and view that a snapshot of a format is given, and which of the two it is."""
    found = {name: kind for kind, name in _OBJECT.findall("\n".join(migrations()[:version]))}
    for name, source in _VIEW.findall(_views()):
        if source in found:
            found[name] = "VIEW"
    return found


def format_version(db: Connection) -> int:
    """The number of the last migration applied; 0 if the file is no store."""
    try:
        return db.sql("SELECT coalesce(max(version), 0) FROM history.format").fetchall()[0][0]
    except duckdb.CatalogException:
        return 0


def checked_version(db: Connection, path: Path) -> int:
    """The file's format version. A newer one than this release knows is refused."""
    version = format_version(db)
    if version > len(migrations()):
        raise StoreError(
            f"{path} has format version {version}, and this release reads up to {len(migrations())}. "
            "It was left untouched. Upgrade cdar_dagster, or use another results folder."
        )
    return version


def migrate(db: Connection, version: int) -> None:
    """Bring a database of format `version` up to date, all or nothing."""
    if version < len(migrations()):
        db.begin()
        for migration in migrations()[version:]:
            db.execute(migration)
        db.execute(f"DELETE FROM history.format; INSERT INTO history.format VALUES ({len(migrations())})")
        db.commit()


def add_views_and_comments(db: Connection) -> None:
    """Give an empty snapshot the views that users query, and a comment on every table, view and column."""
    statements = [_views()]
    for name, table in tables().items():
        for target in (f"history.{name}", f"main.{name}"):
            if kind := own_objects().get(target):
                statements.append(f"COMMENT ON {kind} {target} IS {literal(table.comment)};")
                statements += [f"COMMENT ON COLUMN {target}.{c.name} IS {literal(c.comment)};" for c in table.columns]
    db.execute("\n".join(["BEGIN;", *statements, "COMMIT;"]))


def fingerprint() -> str:
    """A hash of all that an empty snapshot is made from."""
    return hashlib.sha256(repr((migrations(), _views(), code_version(), duckdb.__version__)).encode()).hexdigest()[:16]


def literal(text: object) -> str:
    """A SQL string, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@cache
def _views() -> str:
    """`views.sql`, and a plain view for each table that has none there: the latest run's rows, or a whole log."""
    written = (bundled("sql") / "views.sql").read_text("utf-8")
    of_latest_run = dict.fromkeys(run_tables(), " SEMI JOIN history.latest USING (run_id)")
    plain = [
        f"CREATE VIEW main.{name} AS FROM history.{name}{of_latest_run.get(name, '')};"
        for name in (*run_tables(), *log_tables())
        if f"CREATE VIEW main.{name} " not in written
    ]
    return "\n".join([written, *plain])
