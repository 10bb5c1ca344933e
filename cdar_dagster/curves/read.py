"""Reads a study's source."""

from pathlib import Path

import polars as pl

from cdar_dagster.curves.align import align
from cdar_dagster.curves.database import read_database
from cdar_dagster.curves.files import find_files
from cdar_dagster.curves.model import Curves, Notes, Observations
from cdar_dagster.curves.sample import sample_curves
from cdar_dagster.errors import InputError
from cdar_dagster.study import Source


def read_curves(source: Source) -> Curves:
    if source.is_sample:
        return sample_curves(source)
    return align([_read(path, source) for path in find_files(source)], source, Notes())


def _read(path: Path, source: Source) -> Observations:
    try:
        if source.table or source.query:
            frame = read_database(path, source)
        else:
            frame = pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_csv(path, infer_schema=False)
        frame = frame.with_columns(pl.first().cast(pl.String).str.to_date("%Y-%m-%d")).sort(pl.first())
        values = frame.select(source.columns or frame.columns[1:]).cast(pl.Float64)
    except (OSError, pl.exceptions.PolarsError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path.name}: {cause}. Give ISO dates first, then a column a market.") from None
    return Observations(
        path.name, frame.to_series().to_numpy(), tuple(c.replace('""', '"') for c in values.columns), values.to_numpy()
    )
