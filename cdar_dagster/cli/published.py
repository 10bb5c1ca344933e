"""Loads the run that a results folder shows, for the commands that read it."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cdar_dagster.analysis.loading import load_run
from cdar_dagster.analysis.run import Run
from cdar_dagster.errors import InputError, StoreError
from cdar_dagster.results.allocation import Allocation
from cdar_dagster.results.frontiers import EfficientFrontiers, OptimalPortfolios, RewardRisk
from cdar_dagster.results.trading import Book, TargetDecision, TargetStatus
from cdar_dagster.results.validation import WalkForwardFits, WalkForwardTest
from cdar_dagster.store.layout import Layout, is_url
from cdar_dagster.store.mirror import Mirrored
from cdar_dagster.store.query import open_current_results, open_results
from cdar_dagster.store.reader import Reader
from cdar_dagster.study import Study
from cdar_dagster.study.operations import checked_url, rooted_url

_RESEARCH = (Allocation, EfficientFrontiers, OptimalPortfolios, RewardRisk, WalkForwardFits, WalkForwardTest)


@contextmanager
def folder_for(place: str) -> Iterator[Layout]:
    """The folder to work in, with the remote that it mirrors. For a URL it is a temporary one."""
    if is_url(place):
        with tempfile.TemporaryDirectory() as folder:
            yield Layout(Path(folder), rooted_url(checked_url(place), Path()))
    else:
        mirrored = Mirrored.read(Layout(Path(place)))
        yield Layout(Path(place), mirrored.url if mirrored else None)


def published_study(layout: Layout) -> Study:
    """The run's settings, with its results where the folder is now, in case it was moved."""
    with open_results(layout.folder) as db:
        [(settings,)] = db.sql("SELECT settings FROM runs WHERE is_latest").fetchall()
    return Study.model_validate_json(settings).model_copy(update={"out": str(layout.folder)})


def published_run(place: str | Path) -> Run:
    """The run in a folder or a remote, with the results that the terminal and the workbook show."""
    with open_current_results(place) as db:
        store = Reader(db)
        record = store.shown_run()
        if record is None:
            raise StoreError(f"{place} holds no run. Refresh the study to publish it again.")
        if not store.of_run(TargetStatus, record):
            raise InputError(f"The results in {place} are from a release that kept no target. Run `cdar run` first.")
        return load_run(store, record, [*_RESEARCH, Book, TargetDecision])
