"""Applies the SQL files in `sql/`."""

import hashlib
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import duckdb
import polars as pl
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.errors import StoreError
from cdar_dagster.package import bundled, code_version

_TABLE = re.compile(r"^CREATE TABLE history\.(\w+) \(  -- (.+?)\n(.*?)^\);", re.MULTILINE | re.DOTALL)
_COLUMN = re.compile(r"^ +(\w+) ([\w\[\]]+)[^-\n]*(?:-- (.+))?$", re.MULTILINE)
_ADDED = re.compile(r"^ALTER TABLE history\.(\w+) ADD COLUMN (\w+) ([\w\[\]]+);  -- (.+)$", re.MULTILINE)
_REWORDED = re.compile(r"^COMMENT ON \w+ history\.([\w.]+) IS '(.+)';$", re.MULTILINE)
_VIEW = re.compile(r"^CREATE VIEW (\w+\.\w+) AS [^;]*?FROM (history\.\w+)", re.MULTILINE)
_TYPES = {
    "VARCHAR": pl.String,
    "DOUBLE": pl.Float64,
    "INTEGER": pl.Int32,
    "BIGINT": pl.Int64,
    "BOOLEAN": pl.Boolean,
    "DATE": pl.Date,
}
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
    """The tables of the schema `history`, as the migrations describe them."""
    comments = {"run_id": "The run that the row belongs to; see runs."}
    found, sql = {}, "\n".join(migrations())
    added = _ADDED.findall(sql)
    reworded = {target: text.replace("''", "'") for target, text in _REWORDED.findall(sql)}
    for name, comment, body in _TABLE.findall(sql):
        written = [*_COLUMN.findall(body), *(column for table, *column in added if table == name)]
        columns = [Column(c, kind, reworded.get(f"{name}.{c}") or text or comments[c]) for c, kind, text in written]
        comments = {column.name: column.comment for column in columns} | comments
        found[name] = Table(reworded.get(name, comment), tuple(columns))
    return found


def run_tables() -> list[str]:
    """The tables whose rows belong to a run, and are pruned with it."""
    return [name for name, table in tables().items() if table.columns[0].name == "run_id"]


def records() -> list[str]:
    """The tables that are only ever added to."""
    return [name for name in tables() if name not in ("format", *run_tables())]


def columns(view: str) -> tuple[Column, ...]:
    """Those of a view in `main`."""
    if view != "target":
        return tables()[view].columns
    logged = {column.name: column for column in tables()["target_log"].columns}
    return tuple(logged[name] for name in ("market", "weight", "as_of", "published_at", "brake", "contracts"))


def typed(table: str, rows: pl.DataFrame | None) -> pl.DataFrame:
    """A run's rows as they will be read back: with every column, each of its own type."""
    empty = pl.DataFrame(schema={column.name: _TYPES[column.type] for column in tables()[table].columns[1:]})
    return empty if rows is None else pl.concat([empty, rows], how="diagonal_relaxed")


@cache
def own_objects(version: int | None = None) -> dict[str, str]:
    """The qualified name of each table and view that a snapshot of a format is given, and which of the two it is."""
    found = {name: kind for kind, name in _OBJECT.findall("\n".join(migrations()[:version]))}
    for name, source in _VIEW.findall(_views()):
        if source in found:
            found[name] = "VIEW"
    return found


def format_version(db: Connection) -> int:
    """0 if the file is no store."""
    try:
        return db.sql("SELECT coalesce(max(version), 0) FROM history.format").fetchall()[0][0]
    except duckdb.CatalogException:
        return 0


def checked_version(db: Connection, path: Path) -> int:
    """The file's format version. A newer one than this release knows is refused."""
    if (version := format_version(db)) > len(migrations()):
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


def _views() -> str:
    return (bundled("sql") / "views.sql").read_text("utf-8")
