"""Publishes made-up runs straight through the store, which is quicker than a study."""

import numpy as np

from cdar_dagster import Study
from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.curves.model import Curves, Notes
from cdar_dagster.pipeline.runs import begin_run
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.work import open_work
from tests.support.studies import weekdays


def begin(folder, seed, periods=5):
    returns = np.random.default_rng(seed).normal(size=(periods, 2))
    inputs = Inputs(Study(out=str(folder)), Curves(weekdays(periods), ("A", "B"), returns, None, Notes()), {})
    with open_work(Layout(folder)) as work:
        return begin_run(work, inputs.study, inputs, "test")


def finish(folder, run_id, keep_runs=20):
    with open_work(Layout(folder)) as work:
        work.publish(run_id, f"report of {run_id}", keep_runs, {}, None)
    return run_id


def publish(folder, seed, keep_runs=20, periods=5):
    return finish(folder, begin(folder, seed, periods), keep_runs)
