"""Supports a Dagster instance that is kept in Postgres: names the right driver, and reports an outage in one line.

dagster-postgres installs psycopg2 and works only with it, yet its default scheme means psycopg 3 to SQLAlchemy 2.1.
"""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy

from cdar_dagster.errors import InputError, StoreError

_BARE_SCHEME = "postgresql"
_PSYCOPG2_SCHEME = "postgresql+psycopg2"


def with_driver(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides for a dagster.yaml: each section that leaves the Postgres driver unnamed, with psycopg2 named.

    Workers get the overrides from the run.
    """
    sections = {name: _name_driver(section) for name, section in settings.items()}
    return {name: section for name, section in sections.items() if section != settings[name]}


def _name_driver(section: object) -> object:
    """A part of dagster.yaml, with the driver named in any Postgres connection inside it."""
    if not isinstance(section, dict):
        return section
    database = section.get("postgres_db")
    url = section.get("postgres_url")
    if not (database or url):
        return {key: _name_driver(inner) for key, inner in section.items()}
    if not find_spec("dagster_postgres"):
        raise InputError("dagster.yaml keeps the runs in Postgres. Run: pip install dagster-postgres")
    os.environ.setdefault("PGCONNECT_TIMEOUT", "5")  # or a silent host is waited for without end
    if isinstance(database, dict) and database.get("scheme", _BARE_SCHEME) == _BARE_SCHEME:
        return section | {"postgres_db": database | {"scheme": _PSYCOPG2_SCHEME}}
    if isinstance(url, str) and _names_no_driver(url):
        return section | {"postgres_url": _PSYCOPG2_SCHEME + url.removeprefix(_BARE_SCHEME)}
    if isinstance(url, dict):
        _require_driver_in_variable(url.get("env", ""))
    return section


def _names_no_driver(url: str) -> bool:
    return url.startswith(f"{_BARE_SCHEME}://")


def _require_driver_in_variable(variable: str) -> None:
    """Refuse a URL in an environment variable that would get the wrong driver.

    It is not rewritten, because its password would then travel to the broker with each step.
    """
    if not _names_no_driver(os.environ.get(variable, "")):
        return
    if sqlalchemy.URL.create(_BARE_SCHEME).get_driver_name() != "psycopg2":
        raise InputError(
            f"Start {variable} with {_PSYCOPG2_SCHEME}://, which is the driver that dagster-postgres needs."
        )


@contextmanager
def plain_outages(home: Path) -> Iterator[None]:
    """Report a Postgres server that cannot be used as one `StoreError`.

    Left alone, Dagster tries the server six times, logs each failure at length, and then raises them all.
    """

    def is_not_a_retry(record: logging.LogRecord) -> bool:
        return not str(record.msg).startswith("Retrying failed database connection")

    logging.root.addFilter(is_not_a_retry)
    try:
        yield
    except Exception as error:
        cause = getattr(error, "orig", None) or getattr(error.__cause__, "orig", None)
        if not type(cause).__module__.startswith("psycopg"):
            raise
        reason = str(cause).strip().splitlines()[0].rstrip(".")
        raise StoreError(
            f"Cannot use Dagster's Postgres: {reason}. Check the server, and `storage` in {home / 'dagster.yaml'}."
        ) from None
    finally:
        logging.root.removeFilter(is_not_a_retry)
