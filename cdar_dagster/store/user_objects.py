"""Tells the tables, views and macros that a user made in a snapshot from the store's own."""

import hashlib

from duckdb import CatalogException
from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.store import schema

_OBJECTS = """
    SELECT * EXCLUDE (database_name, internal) FROM (
        SELECT 'TABLE', schema_name, table_name, sql, database_name, internal FROM duckdb_tables()
        UNION ALL SELECT 'VIEW', schema_name, view_name, sql, database_name, internal FROM duckdb_views()
        UNION ALL SELECT 'MACRO', schema_name, function_name, macro_definition, database_name, internal
        FROM duckdb_functions()
    )
    WHERE database_name = current_database() AND NOT internal
    ORDER BY ALL
"""


def digest(db: Connection) -> str:
    """A hash of the user's objects and rows; empty if there are none."""
    found = []
    for kind, schema_name, name, definition in db.sql(_OBJECTS).fetchall():
        if schema.own_objects().get(f"{schema_name}.{name}") == kind:
            continue
        found.append(definition)
        if kind == "TABLE":
            table = ".".join('"' + part.replace('"', '""') + '"' for part in (schema_name, name))
            found.append(db.sql(f"SELECT count(*), sum(hash(*COLUMNS(*))) FROM {table}").fetchall())
    return hashlib.sha256(repr(found).encode()).hexdigest() if found else ""


def drop_all_else(db: Connection) -> None:
    """Drop the store's own objects. Raises if a user's table has taken the name of one."""
    try:
        db.sql("FROM history.format")
    except CatalogException:
        return  # the whole file is the user's
    db.begin()
    for name, kind in reversed(schema.own_objects().items()):
        db.execute(f"DROP {kind} IF EXISTS {name}")
    db.commit()
