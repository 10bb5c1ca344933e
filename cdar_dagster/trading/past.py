"""What earlier nights have left for this one."""

import hashlib
from dataclasses import dataclass

import polars as pl

from cdar_dagster.analysis.inputs import Inputs
from cdar_dagster.study import Source

_PLACE = {"path", "table", "query", "sheet"}
_SPAN = {"span", "start", "end", "min_history_years"}
_NOT_READING = _SPAN | {"deps", "max_age_days"}


@dataclass(frozen=True, eq=False)
class Past:
    """Of the same study and source. The two logs are in the order in which they were written."""

    targets: pl.DataFrame
    current_weights: pl.DataFrame
    book_parts: pl.DataFrame
    """Those of the last book."""
    book_markets: pl.DataFrame


def source_id(source: Source) -> str:
    """The same wherever curves are read from the same place."""
    return hashlib.sha256(source.model_dump_json(include=_PLACE).encode()).hexdigest()[:16]


def reads_alike(one: Source, other: Source) -> bool:
    """Whether the same files give the same returns under both, whichever span is then kept."""
    return one.model_dump(exclude=_NOT_READING) == other.model_dump(exclude=_NOT_READING)


def spans_alike(one: Inputs, other: Inputs) -> bool:
    rules = _SPAN - {"end"}
    return one.study.source.model_dump(include=rules) == other.study.source.model_dump(include=rules)


def last_entry(log: pl.DataFrame) -> pl.DataFrame:
    return log.filter(pl.col("published_at") == pl.col("published_at").max())
