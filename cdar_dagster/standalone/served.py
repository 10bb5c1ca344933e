"""The code location that `cdar ui` serves: the study of the results folder that CDAR_OUT names."""

import os
from pathlib import Path

import dagster as dg

from cdar_dagster.executors.choice import executor_for
from cdar_dagster.pipeline.definitions import build_definitions
from cdar_dagster.standalone.last_study import recall
from cdar_dagster.store.layout import Layout


@dg.definitions
def defs() -> dg.Definitions:
    """The study's definitions, with its executor as the default, which backfills from the UI use."""
    study = recall(Layout(Path(os.environ["CDAR_OUT"])))
    default_executor = dg.Definitions(executor=executor_for(study.execution))
    return dg.Definitions.merge(build_definitions(study), default_executor)
