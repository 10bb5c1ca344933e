"""Saves and loads the study that `cdar ui` serves: the last one that `cdar run` began in a results folder.

Scheduled runs read it and never write it, so none of them can bring back settings that were replaced.
"""

import os

from cdar_dagster.store.layout import Layout
from cdar_dagster.study import Study


def remember(study: Study) -> None:
    """Save the study's settings in its results folder, atomically."""
    path = Layout(study.folder).study
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(study.model_dump_json(), "utf-8")
    draft.replace(path)


def recall(layout: Layout) -> Study:
    """Load the saved study, with `out` set to where the folder is now, in case it was moved."""
    study = Study.model_validate_json(layout.study.read_bytes())
    return study.model_copy(update={"out": str(layout.folder)})
