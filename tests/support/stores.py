"""Publishes made-up runs straight through the store, which is quicker than a study."""

import numpy as np

from cdar_dagster import Study
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.model import Curves, Notes
from cdar_dagster.store.layout import Layout
from cdar_dagster.store.staging import open_staging
from cdar_dagster.workflow.runs import Launch, begin_run, new_run
from tests.support.studies import weekdays


def made_up_curves(seed, periods=5, markets=2):
    names = tuple(f"M{j}" for j in range(markets))
    return Curves(weekdays(periods), names, np.random.default_rng(seed).normal(size=(periods, markets)), None, Notes())


def begin(folder, seed, periods=5, markets=2):
    inputs = FitInputs(Study(out=str(folder)), made_up_curves(seed, periods, markets))
    with open_staging(Layout(folder)) as store:
        return begin_run(store, new_run(inputs, Launch("test"))).record.run_id


def finish(folder, run_id, keep_runs=20):
    with open_staging(Layout(folder)) as store:
        store.publish(store.run(run_id), f"report of {run_id}", keep_runs, [])
    return run_id


def publish(folder, seed, keep_runs=20, periods=5, markets=2):
    return finish(folder, begin(folder, seed, periods, markets), keep_runs)
