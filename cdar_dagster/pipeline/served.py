"""The code location that `cdar ui` serves: the one study in the file that CDAR_STUDY names."""

import os
from pathlib import Path

import dagster as dg

from cdar_dagster.pipeline.definitions import build_definitions
from cdar_dagster.pipeline.executors import executor_for
from cdar_dagster.study import Study


@dg.definitions
def defs() -> dg.Definitions:
    study = Study.model_validate_json(Path(os.environ["CDAR_STUDY"]).read_bytes())
    return dg.Definitions.merge(build_definitions(study), dg.Definitions(executor=executor_for(study.execution)))
