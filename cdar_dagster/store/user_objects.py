"""Tells the tables, views and macros that a user made in a snapshot from the store's own."""

import hashlib
import logging

from duckdb import DuckDBPyConnection as Connection

from cdar_dagster.store import schema

log = logging.getLogger(__name__)

_OBJECTS = """
    SELECT * EXCLUDE (database_name, internal) FROM (
        SELECT 'TABLE', schema_name, table_name, sql, comment, database_name, internal FROM duckdb_tables()
        UNION ALL SELECT 'VIEW', schema_name, view_name, sql, comment, database_name, internal FROM duckdb_views()
        UNION ALL SELECT 'MACRO', schema_name, function_name, macro_definition, comment, database_name, internal
        FROM duckdb_functions()
    )
    WHERE database_name = current_database() AND NOT internal
    ORDER BY ALL
"""


def digest(db: Connection) -> str:
    """A hash of the user's objects and rows; empty if there are none."""
    found: list[object] = []
    for kind, schema_name, name, definition in _users_objects(db):
        found.append(definition)
        if kind == "TABLE":
            table = ".".join('"' + part.replace('"', '""') + '"' for part in (schema_name, name))
            found.append(db.sql(f"SELECT count(*), sum(hash(*COLUMNS(*))) FROM {table}").fetchall())
    return hashlib.sha256(repr(found).encode()).hexdigest() if found else ""


def free_own_names(db: Connection) -> list[str]:
    """Add `_yours` to each of the user's objects that has the name of one of today's format. Returns those names."""
    renamed = []
    for kind, schema_name, name, _ in _users_objects(db):
        if kind != "MACRO" and f"{schema_name}.{name}".lower() in schema.own_objects():
            db.execute(f"ALTER {kind} {schema_name}.{name} RENAME TO {name}_yours")
            renamed.append(name)
    return renamed


def drop_own_objects(db: Connection) -> None:
    """Drop the store's own objects, and rename those of the user's that have taken the name of one."""
    ours = schema.own_objects(schema.format_version(db))
    renamed = free_own_names(db)
    db.begin()
    for name, kind in reversed(ours.items()):
        db.execute(f"DROP {kind} IF EXISTS {name}")
    db.commit()
    for name in renamed:
        log.warning("The results need the name %s, so what you made under it is now %s_yours.", name, name)


def _users_objects(db: Connection) -> list[tuple[str, str, str, str]]:
    """The kind, schema, name and definition of each. Ours have a comment, which is lost when a user replaces one."""
    ours = schema.own_objects(schema.format_version(db))
    return [
        (kind, schema_name, name, definition)
        for kind, schema_name, name, definition, comment in db.sql(_OBJECTS).fetchall()
        if not comment or ours.get(f"{schema_name}.{name}") != kind
    ]
