"""Which faults a step waits out, and what stops a step that has outlived its run."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from cdar_dagster.errors import StoreError

WAIT_FOR_WRITER = dg.RetryPolicy(max_retries=11, delay=5)
"""With the reader's own wait in each attempt, three minutes. It never backs off, as Ctrl-C waits for a delay to end."""


@contextmanager
def no_other_retries() -> Iterator[None]:
    """Under a retry policy, Dagster would also retry an error that nobody foresaw, and even Ctrl-C."""
    try:
        yield
    except dg.Failure:
        raise
    except (KeyboardInterrupt, dg.DagsterExecutionInterruptedError):
        raise dg.Failure("The run was stopped.", {"error": "CdarError"}, allow_retries=False) from None
    except Exception as error:
        raise dg.Failure(repr(error), allow_retries=False) from error


def require_live(context: dg.OpExecutionContext | dg.AssetExecutionContext) -> None:
    """Call this under the store's lock, just before a write. A queue can deliver a step long after its run."""
    run = context.instance.get_run_by_id(context.run.run_id)
    if run is None or run.is_finished or run.status == dg.DagsterRunStatus.CANCELING:
        raise StoreError("This step's run has ended, so it writes nothing. Start a new run.")
