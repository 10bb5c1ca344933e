"""Finds, opens and prunes the Dagster instance that `cdar run` writes to and `cdar ui` shows."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dagster as dg
import sqlalchemy
import yaml
from filelock import FileLock

from cdar_dagster.errors import InputError, StoreError
from cdar_dagster.package import bundled
from cdar_dagster.standalone.postgres import plain_outages, with_driver
from cdar_dagster.store.layout import Layout

_MIN_KEPT_RUNS = 10  # a backfill, or another `cdar run`, may yet read a run that has just ended
_EVENT_LOGS = "history/runs"
_NO_CAPTURE = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
_STORAGE_KEYS = {"storage", "event_log_storage", "run_storage", "schedule_storage", "instance_class"}


def dagster_home(layout: Layout) -> Path:
    """The instance's folder: DAGSTER_HOME; else a `dagster_home` beside the results folder; else one inside it."""
    chosen = os.environ.get("DAGSTER_HOME")
    if chosen:
        return Path(chosen).expanduser().absolute()
    beside = layout.folder.parent / "dagster_home"  # as in the checkout
    return beside if (beside / "dagster.yaml").exists() else layout.private / "dagster_home"


def is_ours(layout: Layout) -> bool:
    """Whether the instance was made for `cdar`, and so has no daemon, and no queued runs, of someone else's."""
    home = dagster_home(layout).resolve()
    template = bundled("dagster_home").resolve()
    if home == template or home.is_relative_to(layout.private.resolve()):
        return True
    beside = (layout.folder.parent / "dagster_home").resolve()
    return home == beside and _read_settings(home) == _read_settings(template)


@contextmanager
def open_instance(layout: Layout, home: Path | None = None) -> Iterator[dg.DagsterInstance]:
    """Open the instance in `home`, or else the results folder's, creating it if need be.

    Raises `StoreError` if it cannot be written.
    """
    home = home or dagster_home(layout)
    try:
        home.mkdir(parents=True, exist_ok=True)
        with plain_outages(home), FileLock(home / ".lock"):  # two first runs must not both create Dagster's tables
            if home.is_relative_to(layout.private) and not (home / "dagster.yaml").exists():
                _write_default_settings(home)
            settings = _read_settings(home)
            # Overrides are never written to dagster.yaml, so the folder can move, and opens without this package.
            overrides = _faster_event_log(home, settings) | _quiet_steps(settings) | with_driver(settings)
            instance = dg.DagsterInstance.local_temp(str(home), overrides)  # lasting, despite its name
        with plain_outages(home), instance:
            yield instance
    except (OSError, sqlalchemy.exc.OperationalError) as error:
        cause = error.strerror if isinstance(error, OSError) else error.orig
        raise StoreError(f"Cannot write to {home}: {cause}. Check its free space and permissions.") from None


def forget_old_runs(instance: dg.DagsterInstance, layout: Layout, keep: int) -> None:
    """Delete the finished runs older than the latest `keep`, if the instance lives inside the results folder.

    Any other instance is its owner's to prune.
    """
    home = dagster_home(layout)
    if not home.is_relative_to(layout.private):
        return
    kept = max(keep, _MIN_KEPT_RUNS)
    for run in instance.get_runs()[kept:]:
        if not run.is_finished:
            continue
        instance.delete_run(run.run_id)
        shutil.rmtree(Path(instance.storage_directory(), run.run_id), ignore_errors=True)
        for shard in home.glob(f"{_EVENT_LOGS}/{run.run_id}.db*"):
            with suppress(OSError):  # on Windows, while the UI has it open; it holds no events now
                shard.unlink()


def _write_default_settings(home: Path) -> None:
    draft = home / ".draft"
    shutil.copyfile(bundled("dagster_home") / "dagster.yaml", draft)
    draft.replace(home / "dagster.yaml")


def _faster_event_log(home: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """The override that selects `KeptEventLog`, unless dagster.yaml chooses a storage of its own."""
    if _STORAGE_KEYS & settings.keys():
        return {}
    try:
        from cdar_dagster.standalone.event_log import KeptEventLog
    except ImportError:  # Dagster has moved the class that ours extends, so its own will do
        return {}
    storage = {
        "module": KeptEventLog.__module__,
        "class": KeptEventLog.__name__,
        "config": {"base_dir": str(home / _EVENT_LOGS)},
    }
    return {"event_log_storage": storage}


def _quiet_steps(settings: dict[str, Any]) -> dict[str, Any]:
    """The overrides that keep a step's process from announcing itself, and its output from being captured.

    Steps print nothing, and for each, a capture starts four processes that answer Ctrl-C with tracebacks. What
    dagster.yaml says of either is kept.
    """
    python_logs = settings.get("python_logs") or {}
    overrides = {"python_logs": {"python_log_level": "INFO", **python_logs}}
    if "compute_logs" not in settings and find_spec(_NO_CAPTURE["module"]):
        overrides["compute_logs"] = _NO_CAPTURE
    return overrides


def _read_settings(home: Path) -> dict[str, Any]:
    """The content of the folder's dagster.yaml. Empty if there is none."""
    path = home / "dagster.yaml"
    if not path.exists():
        return {}
    try:
        settings = yaml.safe_load(path.read_bytes()) or {}
    except yaml.YAMLError:
        settings = None
    if not isinstance(settings, dict):
        raise InputError(f"{path} does not hold settings in YAML. Correct it, or set DAGSTER_HOME to another folder.")
    return settings
