"""Tails a run's event log, whichever process or machine writes it, to report progress and warnings."""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import dagster as dg

from cdar_dagster.standalone.failures import message_of, underlying
from cdar_dagster.workflow import progress

OnWork = Callable[[str, str], None]
"""A callback for progress. It takes an asset's name, and text such as `3 of 8 frontiers solved`, empty at the start."""

_POLL_SECONDS = 0.5
_OF_THE_ANSWER = ("allocation_checks", "walk_forward_checks", "book_checks")
"""The steps whose warnings are printed with the answer, and so not here."""


@contextmanager
def following(
    instance: dg.DagsterInstance, tags: dict[str, str], on_work: OnWork, on_warning: Callable[[str], None]
) -> Iterator[None]:
    """Within this block, a thread follows the run that has these tags.

    Progress, and a wait before a retry, are reported at once. Other warnings are reported when the block ends.
    """
    reporter = _Reporter(on_work, on_warning)
    finished = threading.Event()

    def follow() -> None:
        for entry in _tail(instance, tags, finished):
            reporter.handle(entry)

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        finished.set()
        follower.join()
    for warning in reporter.deferred_warnings:
        on_warning(warning)


class _Reporter:
    """Turns the entries of an event log into calls of the two callbacks."""

    def __init__(self, on_work: OnWork, on_warning: Callable[[str], None]) -> None:
        self.deferred_warnings: list[str] = []
        self._on_work = on_work
        self._on_warning = on_warning
        self._solved: dict[str, dict[str, int]] = defaultdict(dict)  # by asset, then by each step that shares it

    def handle(self, entry: dg.EventLogEntry) -> None:
        step_key = entry.step_key or ""
        asset = _asset_name(step_key)
        event = entry.dagster_event
        if event is None and entry.level == logging.WARNING:
            if asset not in _OF_THE_ANSWER:
                self.deferred_warnings.append(entry.user_message)
        elif event is None:
            self._report_progress(asset, step_key, entry.user_message)
        elif event.is_step_up_for_retry:
            self._on_warning(_retry_message(event))
        elif event.is_step_start and not asset.endswith("checks"):
            self._on_work(asset, "")

    def _report_progress(self, asset: str, step_key: str, message: str) -> None:
        """If `message` is a step's count of its solves, report the sum over the asset's steps."""
        parsed = progress.parse(message)
        if not parsed:
            return
        done, total, unit = parsed
        self._solved[asset][step_key] = done
        self._on_work(asset, progress.sentence(sum(self._solved[asset].values()), total, unit))


def _tail(instance: dg.DagsterInstance, tags: dict[str, str], finished: threading.Event) -> Iterator[dg.EventLogEntry]:
    """The log entries of the run with these tags, as they appear. It polls once more after `finished` is set."""
    run_ids: list[str] = []
    cursor = None
    is_last_poll = False
    while not is_last_poll:
        is_last_poll = finished.wait(_POLL_SECONDS)
        if not run_ids:
            run_ids = list(instance.get_run_ids(dg.RunsFilter(tags=tags)))
        for run_id in run_ids:
            batch = instance.get_records_for_run(run_id, cursor)
            cursor = batch.cursor
            yield from (record.event_log_entry for record in batch.records)


def _asset_name(step_key: str) -> str:
    """The asset in a step key of the form `<study>__<asset>` or `<study>__<asset>.<op>`."""
    node = step_key.partition(".")[0]
    return node.rpartition("__")[2]


def _retry_message(event: dg.DagsterEvent) -> str:
    """Why a step is up for retry, in the first sentence of its error, and how long it waits."""
    retry = event.step_retry_data
    first_sentence = message_of(underlying(retry.error)).partition(". ")[0].strip()
    return f"{first_sentence}. Trying again in {retry.seconds_to_wait:g} seconds; Ctrl-C stops."
