"""Opens an instance that is kept in Postgres, as it is written.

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

_SCHEME, _BARE = "postgresql+psycopg2", "postgresql"


def with_driver(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The sections of a dagster.yaml that must name the driver, with it named. Workers get them from the run."""
    named = {section: _named(value) for section, value in settings.items()}
    return {section: value for section, value in named.items() if value != settings[section]}


def _named(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    database, url = value.get("postgres_db"), value.get("postgres_url")
    if not (database or url):
        return {key: _named(inner) for key, inner in value.items()}
    if not find_spec("dagster_postgres"):
        raise InputError("dagster.yaml keeps the runs in Postgres. Run: pip install dagster-postgres")
    os.environ.setdefault("PGCONNECT_TIMEOUT", "5")  # or a silent host is waited for without end
    if isinstance(database, dict) and database.get("scheme", _BARE) == _BARE:
        return value | {"postgres_db": database | {"scheme": _SCHEME}}
    if isinstance(url, str) and url.startswith(f"{_BARE}://"):
        return value | {"postgres_url": _SCHEME + url.removeprefix(_BARE)}
    # A variable is not rewritten, because its password would then travel to the broker with each step.
    variable = url.get("env", "") if isinstance(url, dict) else ""
    is_bare = os.environ.get(variable, "").startswith(f"{_BARE}://")
    if is_bare and sqlalchemy.URL.create(_BARE).get_driver_name() != "psycopg2":
        raise InputError(f"Start {variable} with {_SCHEME}://, which is the driver that dagster-postgres needs.")
    return value


@contextmanager
def plain_outages(home: Path) -> Iterator[None]:
    """Dagster tries a server six times, logs each failure at length, and then raises them all."""

    def is_news(record: logging.LogRecord) -> bool:
        return not str(record.msg).startswith("Retrying failed database connection")

    logging.root.addFilter(is_news)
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
        logging.root.removeFilter(is_news)
