"""The fail-safe: when a step of a live study fails, the day is still booked and the standing target braked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import dagster as dg

from cdar_dagster.errors import CdarError, LockedError, StoreError
from cdar_dagster.pipeline import announcements
from cdar_dagster.pipeline.book_checks import book_results
from cdar_dagster.pipeline.failures import Context, require_live
from cdar_dagster.pipeline.specs import launch_on
from cdar_dagster.study import Study
from cdar_dagster.workflow.nights import is_traded, keep_account


@contextmanager
def failing_safe(study: Study, context: Context, retries: dg.RetryPolicy | None = None) -> Iterator[None]:
    """For the body of a step. Its error still fails it, and Dagster then skips all that is downstream in that run.

    `retries` is the policy by which the step waits for a locked source.
    """
    try:
        yield
    except StoreError:  # nothing can be written, or a step was asked for too early
        raise
    except Exception as error:
        will_retry = isinstance(error, LockedError) and retries and context.retry_number < retries.max_retries
        if not will_retry:
            fail_safe_in_step(study, context, str(error) if isinstance(error, CdarError) else repr(error))
        raise


def fail_safe_in_step(study: Study, context: Context, failure: str) -> None:
    """A fault of the fail-safe itself is logged, so that it does not hide the one that called for it."""
    try:
        fail_safe(study, context.instance, context.run.run_id, failure, lambda: require_live(context))
    except Exception as error:
        context.log.error(f"The day could not be booked, and the target was not reduced: {error}")


def fail_safe(
    study: Study, instance: dg.DagsterInstance, dagster_run_id: str, failure: str, before_writing: Callable[[], None]
) -> None:
    """Publish the night on the last fit, and tell Dagster of it outside the run that failed."""
    if not is_traded(study):
        return
    published = keep_account(study, launch_on(instance, dagster_run_id), failure, before_writing)
    if published is None:
        return
    results: tuple[dg.MaterializeResult | dg.AssetCheckResult, ...] = (
        *announcements.materializations(published, instance),
        *announcements.guard_results(published.run),
        *book_results(published.run, study),
    )
    for result in results:
        announcements.report_outside_run(instance, result)
