"""Turns what Dagster recorded of a failed run back into one of this package's errors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import dagster as dg

from cdar_dagster.errors import CdarError, StoppedError, rebuild

if TYPE_CHECKING:  # private to Dagster
    from dagster._utils.error import SerializableErrorInfo

_INTERRUPTS = {dg.DagsterExecutionInterruptedError.__name__, KeyboardInterrupt.__name__}
_STOPPED = "The run was stopped before it finished. `cdar ui` shows its log."


def first_failure(events: Sequence[dg.DagsterEvent]) -> CdarError:
    """The error to raise for a run that did not succeed: that of its first failed blocking check, step or job."""
    for event in events:
        if event.event_type == dg.DagsterEventType.ASSET_CHECK_EVALUATION:
            check = event.asset_check_evaluation_data
            if check.blocking and "problems" in check.metadata:
                return CdarError(f"The check {check.check_name} failed. {check.metadata['problems'].value}")
        elif event.is_step_failure:
            return _step_error(event)
        elif event.is_job_failure and event.job_failure_data.error:
            return _job_error(underlying(event.job_failure_data.error))
    return StoppedError(_STOPPED)


def underlying(error: "SerializableErrorInfo") -> "SerializableErrorInfo":
    """The exception that Dagster wrapped in one of its own, or `error` itself if it wraps none."""
    return error.cause or error


def message_of(error: "SerializableErrorInfo") -> str:
    """A recorded exception's message, without the class name that Dagster puts before it."""
    return error.message.partition(": ")[2].strip()


def _step_error(event: dg.DagsterEvent) -> CdarError:
    failure = event.step_failure_data
    declared = failure.user_failure_data
    if declared and "error" in declared.metadata:  # one of our errors, which the step marked with its kind
        return rebuild(str(declared.metadata["error"].value), str(declared.description))
    cause = underlying(failure.error) if failure.error else None
    if cause and cause.cls_name in _INTERRUPTS:
        return StoppedError(_STOPPED)
    reason = cause.message.strip() if cause else None
    return CdarError(f"Step {event.step_key} failed: {reason}")


def _job_error(cause: "SerializableErrorInfo") -> CdarError:
    """The error for an exception that was raised outside any step, as by the executor."""
    if cause.cls_name in _INTERRUPTS:
        return StoppedError(_STOPPED)
    return rebuild(cause.cls_name or "", message_of(cause))
