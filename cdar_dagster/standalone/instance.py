"""The Dagster instance that `cdar run` writes to and `cdar ui` shows."""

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

_FEWEST_RUNS = 10  # a backfill, or another `cdar run`, may yet read a run that has just ended
_EVENT_LOGS = "history/runs"
_NO_CAPTURE = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
_STORAGE_KEYS = {"storage", "event_log_storage", "run_storage", "schedule_storage", "instance_class"}


def dagster_home(layout: Layout) -> Path:
    """DAGSTER_HOME; else a `dagster_home` beside the results folder, as in the checkout; else one inside it."""
    if chosen := os.environ.get("DAGSTER_HOME"):
        return Path(chosen).expanduser().absolute()
    beside = layout.folder.parent / "dagster_home"
    return beside if (beside / "dagster.yaml").exists() else layout.private / "dagster_home"


def is_ours(layout: Layout) -> bool:
    """Whether the instance was made for `cdar`, and so has no daemon, and no queued runs, of someone else's."""
    home, template = dagster_home(layout).resolve(), bundled("dagster_home").resolve()
    if home == template or home.is_relative_to(layout.private.resolve()):
        return True
    return home == (layout.folder.parent / "dagster_home").resolve() and _settings(home) == _settings(template)


@contextmanager
def open_instance(layout: Layout) -> Iterator[dg.DagsterInstance]:
    home = dagster_home(layout)
    try:
        home.mkdir(parents=True, exist_ok=True)
        with plain_outages(home), FileLock(home / ".lock"):  # two first runs must not both create Dagster's tables
            if home.is_relative_to(layout.private) and not (home / "dagster.yaml").exists():
                shutil.copyfile(bundled("dagster_home") / "dagster.yaml", home / ".draft")
                (home / ".draft").replace(home / "dagster.yaml")
            overrides = _faster_event_log(home) | _quiet_steps(home) | with_driver(_settings(home))
            instance = dg.DagsterInstance.local_temp(str(home), overrides)  # lasting, despite its name
        with plain_outages(home), instance:
            yield instance
    except (OSError, sqlalchemy.exc.OperationalError) as error:
        cause = error.strerror if isinstance(error, OSError) else error.orig
        raise StoreError(f"Cannot write to {home}: {cause}. Check its free space and permissions.") from None


def forget_old_runs(instance: dg.DagsterInstance, layout: Layout, keep: int) -> None:
    """Bound the size of an instance that lives inside the results folder. Any other is its owner's to prune."""
    if dagster_home(layout).is_relative_to(layout.private):
        for run in instance.get_runs()[max(keep, _FEWEST_RUNS) :]:
            if not run.is_finished:
                continue
            instance.delete_run(run.run_id)
            shutil.rmtree(Path(instance.storage_directory(), run.run_id), ignore_errors=True)
            for shard in dagster_home(layout).glob(f"{_EVENT_LOGS}/{run.run_id}.db*"):
                shard.unlink(missing_ok=True)


def _faster_event_log(home: Path) -> dict[str, Any]:
    """Laid over dagster.yaml and never written to it, so the folder can move, and opens without this package."""
    if _STORAGE_KEYS & _settings(home).keys():
        return {}
    try:
        from cdar_dagster.standalone.event_log import KeptEventLog
    except ImportError:  # Dagster has moved the class that ours extends, so its own will do
        return {}
    named = {"module": KeptEventLog.__module__, "class": KeptEventLog.__name__}
    return {"event_log_storage": named | {"config": {"base_dir": str(home / _EVENT_LOGS)}}}


def _quiet_steps(home: Path) -> dict[str, Any]:
    """Unless dagster.yaml says otherwise, a step's process does not announce itself, and its output is not captured.

    Steps print nothing, and for each, a capture starts four processes that answer Ctrl-C with tracebacks.
    """
    settings = _settings(home)
    quiet = {"python_logs": {"python_log_level": "INFO", **(settings.get("python_logs") or {})}}
    if "compute_logs" not in settings and find_spec(_NO_CAPTURE["module"]):
        quiet["compute_logs"] = _NO_CAPTURE
    return quiet


def _settings(home: Path) -> dict[str, Any]:
    path = home / "dagster.yaml"
    with suppress(yaml.YAMLError):
        settings = (path.exists() and yaml.safe_load(path.read_bytes())) or {}
        if isinstance(settings, dict):
            return settings
    raise InputError(f"{path} does not hold settings in YAML. Correct it, or set DAGSTER_HOME to another folder.")
