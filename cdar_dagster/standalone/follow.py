"""Reads a run's log as it is written, by whichever process or machine."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg

from cdar_dagster.pipeline import progress

OnWork = Callable[[str, str], None]
"""Takes an asset's name, and how far it has got: `3 of 8 frontiers solved`, or nothing as it starts."""

_POLL_SECONDS = 0.5


@contextmanager
def following(
    instance: dg.DagsterInstance, tags: dict[str, str], on_work: OnWork, on_warning: Callable[[str], None]
) -> Iterator[None]:
    """Follows the run that has these tags. Waits are told at once, and other warnings at the end."""
    finished, warnings = threading.Event(), []
    solved: dict[str, dict[str, int]] = defaultdict(dict)

    def follow() -> None:
        for entry in _entries(instance, tags, finished):
            step, event = entry.step_key or "", entry.dagster_event
            asset = step.split(".")[0].rpartition("__")[2]
            if event is None and entry.level == logging.WARNING:
                warnings.append(entry.user_message)
            elif event is None and (said := progress.parse(entry.user_message)):
                solved[asset][step], total, unit = said
                on_work(asset, progress.sentence(sum(solved[asset].values()), total, unit))
            elif event and event.is_step_up_for_retry:
                on_warning(_waiting(event.step_retry_data))
            elif event and event.is_step_start and not asset.endswith("checks"):
                on_work(asset, "")

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        finished.set()
        follower.join()
    for warning in warnings:
        on_warning(warning)


def _entries(
    instance: dg.DagsterInstance, tags: dict[str, str], finished: threading.Event
) -> Iterator[dg.EventLogEntry]:
    cursor, is_last = None, False
    run_ids: list[str] = []
    while not is_last:
        is_last = finished.wait(_POLL_SECONDS)
        run_ids = run_ids or list(instance.get_run_ids(dg.RunsFilter(tags=tags)))
        for run_id in run_ids:
            batch = instance.get_records_for_run(run_id, cursor)
            cursor = batch.cursor
            yield from (record.event_log_entry for record in batch.records)


def _waiting(retry: Any) -> str:
    cause = (retry.error.cause or retry.error).message.partition(": ")[2].partition(". ")[0].strip()
    return f"{cause}. Trying again in {retry.seconds_to_wait:g} seconds; Ctrl-C stops."
