"""Gives a Dagster step the work of the steps before it, wherever and whenever those ran.

A retry, or a run of some assets alone, may be on a new disk, or on one that the remote has left behind. So with a
remote, a step trusts only the inputs that its own Dagster run has read onto this disk. Failing those, it starts the
night again, and computes what it needs. Work is filed under a hash of its inputs, so none that is here is repeated.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import InputError
from cdar_dagster.pipeline.failures import Context, require_live
from cdar_dagster.pipeline.specs import job_name, launch_on
from cdar_dagster.store.staging import open_staging
from cdar_dagster.study import Study
from cdar_dagster.workflow.nights import begin, last_night, read_inputs
from cdar_dagster.workflow.runs import StagedRun, current_run, layout_of
from cdar_dagster.workflow.solving import solve_all
from cdar_dagster.workflow.stages import research

_repeated: dict[tuple[str, str, Path], Run | None] = {}


@contextmanager
def run_of_step(study: Study, context: Context, needs: Sequence[str] = ()) -> Iterator[StagedRun]:
    """The run that the step works on, which has the assets `needs`. This holds the store's lock."""
    if study.remote:
        _begin_unless_begun(study, context)
    with current_run(study, context.run.run_id) as staged:
        if study.remote:
            solve_all(staged, lambda stage, done: context.log.info(f"{stage}, which this disk lacked: {done}"), needs)
        staged.require(needs)
        yield staged


def repeated_run(study: Study, context: Context) -> Run | None:
    """The run that the step works on, with all its research, if that repeats an earlier fit.

    Such a run has nothing to compute and never changes, so the steps of one process share a single reading of it.
    """
    key = context.run.run_id, study.name, study.folder
    if study.account and key not in _repeated:
        _repeated.clear()
        with run_of_step(study, context) as staged:
            _repeated[key] = staged.load(research()) if staged.record.fit_run_id else None
    return _repeated.get(key)


def night_to_check(study: Study, *, follows_publish: bool) -> Run:
    """The last night that was published. The remote is asked for it, unless this run has just published it here."""
    layout = layout_of(study)
    is_here = follows_publish and layout.results.exists()
    with open_staging(layout, pull=not is_here) as store:
        night = last_night(store, study)
    if night is None:
        raise InputError(
            f"No run is published in {study.remote or study.folder}, so there is nothing to check. "
            f"Run the job {job_name(study)}."
        )
    return night


def _begin_unless_begun(study: Study, context: Context) -> None:
    layout = layout_of(study)
    with open_staging(layout) as store:
        if store.run_begun_by(context.run.run_id):
            return
    context.log.info("This run has not read the source on this disk, so this step does, from the remote's state.")
    read = read_inputs(study, launch_on(context.instance, context.run.run_id))
    with open_staging(layout) as store:
        require_live(context)
        begin(store, read)
