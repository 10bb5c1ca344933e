"""Reads a file that maps each data set's name to its `source` settings, with `refit_months` where that is not 6."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import yaml

from cdar_dagster import CdarError, Study
from cdar_dagster.analysis.inputs import FitInputs
from cdar_dagster.curves.read import read_curves


def read_books(path: Path) -> Iterator[tuple[str, FitInputs]]:
    warnings.filterwarnings("ignore", "Limits are fractions")  # the trials' bounds can give a limit above 1
    try:
        for name, source in yaml.safe_load(path.read_bytes()).items():
            schedule = {"refit_months": source.pop("refit_months", 6)}
            study = Study.parse({"source": source, "walk_forward": schedule}).rooted(path.parent)
            yield name, FitInputs(study, read_curves(study.source))
    except (CdarError, OSError) as error:
        raise SystemExit(f"Error: {error}") from None
