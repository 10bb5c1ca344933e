"""The Dagster instance that `cdar run` writes to and `cdar ui` shows."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
from filelock import FileLock

from cdar_dagster.errors import StoreError
from cdar_dagster.package import bundled
from cdar_dagster.store.layout import Layout

_FEWEST_RUNS = 10  # so that no run that is still going is deleted


def dagster_home(layout: Layout) -> Path:
    """DAGSTER_HOME; else a `dagster_home` beside the results folder, as in the checkout; else one inside it."""
    if chosen := os.environ.get("DAGSTER_HOME"):
        return Path(chosen).expanduser().absolute()
    beside = layout.folder.parent / "dagster_home"
    return beside if (beside / "dagster.yaml").exists() else layout.private / "dagster_home"


@contextmanager
def open_instance(layout: Layout) -> Iterator[dg.DagsterInstance]:
    home = dagster_home(layout)
    try:
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / ".lock"):  # two first runs must not both create Dagster's tables
            if home.is_relative_to(layout.private) and not (home / "dagster.yaml").exists():
                shutil.copyfile(bundled("dagster_home") / "dagster.yaml", home / ".draft")
                (home / ".draft").replace(home / "dagster.yaml")
            instance = dg.DagsterInstance.from_config(str(home))
        with instance, _kept_connections(instance.event_log_storage):
            yield instance
    except (OSError, sqlalchemy.exc.OperationalError) as error:
        cause = error.strerror if isinstance(error, OSError) else error.orig
        raise StoreError(f"Cannot write to {home}: {cause}. Check its free space and permissions.") from None


def forget_old_runs(instance: dg.DagsterInstance, layout: Layout, keep: int) -> None:
    """Bound the size of an instance that lives inside the results folder. Any other is its owner's to prune."""
    if dagster_home(layout).is_relative_to(layout.private):
        for run in instance.get_runs()[max(keep, _FEWEST_RUNS) :]:
            instance.delete_run(run.run_id)
            shutil.rmtree(Path(instance.storage_directory(), run.run_id), ignore_errors=True)
            for shard in dagster_home(layout).glob(f"history/runs/{run.run_id}.db*"):
                shard.unlink(missing_ok=True)


@contextmanager
def _kept_connections(storage: Any) -> Iterator[None]:
    """Dagster's SQLite event log builds a new engine for every event, which is a third of a default run's time."""
    if type(storage).__name__ != "SqliteEventLogStorage":
        yield
        return
    connect_afresh = storage.run_connection
    with ExitStack() as engines:

        @cache
        def engine(shard: str) -> sqlalchemy.Engine:
            with connect_afresh(shard):  # creates the shard's tables
                kept = sqlalchemy.create_engine(storage.conn_string_for_shard(shard), connect_args={"timeout": 60})
            engines.callback(kept.dispose)
            return kept

        storage.run_connection = lambda run_id: engine(run_id).begin()
        storage.index_connection = lambda: engine("index").begin()
        storage.has_table = cache(storage.has_table)
        yield
