"""The database's schema: reads the tables, views and comments from `sql/`, and migrates a file to them.

A table of research is stored as `fit_<name>`, once for each fit, and a view of its plain name shows it under every run
that uses the fit. Here, `name` is the plain one.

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

ASSET_VIEWS = {"optimal_portfolios": "portfolios", "efficient_frontiers": "frontier", "reward_risk": "best_ratio"}
"""By the name of an asset, the view in `main` that holds its rows. Each can be queried by the asset's name too."""

_FIRST_WITH_ASSET_VIEWS = 8
_FIT = "fit_"
_TABLE = re.compile(r"^CREATE TABLE history\.(?:fit_)?(\w+) \(  -- (.+?)\n(.*?)^\);", re.MULTILINE | re.DOTALL)
_COLUMN = re.compile(r"^ +(\w+) ([\w\[\]]+)[^-\n]*(?:-- (.+))?$", re.MULTILINE)
_ADDED = re.compile(r"^ALTER TABLE history\.(?:fit_)?(\w+) ADD COLUMN (\w+) ([\w\[\]]+);  -- (.+)$", re.MULTILINE)
_REWORDED = re.compile(r"^COMMENT ON \w+ history\.(?:fit_)?([\w.]+) IS '(.+)';$", re.MULTILINE)
_STORED = re.compile(r"^(?:CREATE TABLE history\.|ALTER TABLE history\.\w+ RENAME TO )(\w+)", re.MULTILINE)
_VIEW_OF_COLUMNS = re.compile(
    r"^CREATE OR REPLACE VIEW main\.(\w+) AS SELECT ([\w, ]+) FROM history\.(\w+)", re.MULTILINE
)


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


@cache
def stored_names(version: int | None = None) -> dict[str, str]:
    """By the name of each table that a format has, the name that it is stored under in `history`."""
    return {stored.removeprefix(_FIT): stored for stored in _STORED.findall("\n".join(migrations()[:version]))}


def stored(name: str) -> str:
    """The qualified name of the table that holds these rows."""
    return f"history.{stored_names()[name]}"


def is_of_fit(name: str) -> bool:
    """Whether a table holds research, whose `run_id` is the `fit_key` of every run that uses it."""
    return stored_names()[name] != name


@cache
def run_tables() -> tuple[str, ...]:
    """The tables whose rows belong to a run or its fit, and are pruned with it. Their first column is `run_id`."""
    return tuple(name for name, table in tables().items() if table.columns[0].name == "run_id")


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
    names = stored_names(version)
    found = {f"history.{table}": "TABLE" for table in names.values()}
    views = ["history.latest", *(["main.target"] if "target_log" in names else [])]
    views += [f"history.{name}" for name, table in names.items() if table != name]
    views += [f"main.{name}" for name in (*run_tables(), *log_tables()) if name in names]
    if version is None or version >= _FIRST_WITH_ASSET_VIEWS:
        views += [f"main.{asset}" for asset in ASSET_VIEWS]
    return found | dict.fromkeys(views, "VIEW")


def format_version(db: Connection) -> int:
    """The number of the last migration applied; 0 if the file is no store."""
    try:
        return db.execute("SELECT coalesce(max(version), 0) FROM history.format").fetchall()[0][0]
    except duckdb.CatalogException:
        return 0


def checked_version(db: Connection, path: Path | str) -> int:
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
    """Give a migrated file the views that users query, and a comment on every table, view and column."""
    statements = [_views()]
    for name, table in tables().items():
        of_assets = [f"main.{asset}" for asset, view in ASSET_VIEWS.items() if view == name]
        for target in dict.fromkeys([stored(name), f"history.{name}", f"main.{name}", *of_assets]):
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
    """`views.sql`, and a view for each table that has none there: the latest run's rows, or a whole log."""
    written = (bundled("sql") / "views.sql").read_text("utf-8")
    queries = {f"main.{name}": f"FROM history.{name}" for name in log_tables()}
    for name in run_tables():
        if is_of_fit(name):
            queries[f"history.{name}"] = _of_each_run(name, "true")
            queries[f"main.{name}"] = _of_each_run(name, "runs.run_id IN (FROM history.latest)")
        else:
            queries[f"main.{name}"] = f"FROM history.{name} SEMI JOIN history.latest USING (run_id)"
    queries |= {f"main.{asset}": queries[f"main.{view}"] for asset, view in ASSET_VIEWS.items()}
    made = [
        f"CREATE OR REPLACE VIEW {view} AS {query};"
        for view, query in queries.items()
        if f"VIEW {view} AS" not in written
    ]
    return "\n".join([written, *made])


def _of_each_run(name: str, condition: str) -> str:
    """The query for a table of research. It keeps the order of storage, which a join would lose."""
    columns = ", ".join(f'fit."{column.name}"' for column in tables()[name].columns[1:])
    return (
        f"SELECT runs.run_id, {columns} FROM {stored(name)} AS fit "
        f"JOIN history.runs ON fit.run_id = coalesce(runs.fit_rows_id, runs.run_id) "
        f"WHERE {condition} ORDER BY runs.loaded_at, fit.rowid"
    )
