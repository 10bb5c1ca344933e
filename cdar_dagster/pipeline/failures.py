"""How a step fails: which errors are retried or skipped, how they show, and what stops a step that outlived its run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from cdar_dagster import store
from cdar_dagster.errors import CdarError, LockedError, OutOfDateError, StoppedError, StoreError, kind_of

Context = dg.OpExecutionContext | dg.AssetExecutionContext

WAIT_FOR_WRITER = dg.RetryPolicy(max_retries=11, delay=5)
"""With the reader's own wait in each attempt, three minutes. It never backs off, as Ctrl-C waits for a delay to end."""


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show this package's errors in Dagster as their message, marked with their kind. Only a lock is retried.

    The store's warnings go to the run's log. Dagster's own handlers take them there, as those log a record only once,
    even on an instance that manages this package's logger.
    """
    run_handlers = list(dg.get_dagster_logger().handlers)
    store_log = logging.getLogger(store.__name__)
    for handler in run_handlers:
        store_log.addHandler(handler)
    try:
        yield
    except CdarError as error:
        is_temporary = isinstance(error, LockedError)
        raise dg.Failure(str(error), metadata={"error": kind_of(error)}, allow_retries=is_temporary) from None
    finally:
        for handler in run_handlers:
            store_log.removeHandler(handler)


@contextmanager
def no_other_retries() -> Iterator[None]:
    """Under a retry policy, Dagster would also retry an error that nobody foresaw, and even Ctrl-C."""
    try:
        yield
    except dg.Failure:
        raise
    except (KeyboardInterrupt, dg.DagsterExecutionInterruptedError):
        raise dg.Failure("The run was stopped.", {"error": StoppedError.__name__}, allow_retries=False) from None
    except Exception as error:
        raise dg.Failure(repr(error), allow_retries=False) from error


@contextmanager
def skipped_if_early(context: Context) -> Iterator[None]:
    """Automation conditions ask for an asset as each of its parents is made, so all but the last ask come too soon."""
    try:
        yield
    except OutOfDateError as error:
        if "dagster/from_automation_condition" not in context.run.tags:
            raise
        first_sentence = str(error).partition(". ")[0]
        context.log.info(f"Skipped until its upstream assets are ready. {first_sentence}.")


def require_live(context: Context) -> None:
    """Call this under the store's lock, just before a write. A queue can deliver a step long after its run."""
    run = context.instance.get_run_by_id(context.run.run_id)
    if run is None or run.is_finished or run.status == dg.DagsterRunStatus.CANCELING:
        raise StoreError("This step's run has ended, so it writes nothing. Start a new run.")
