"""The ledger: what earlier nights of a study have left for this one."""

import hashlib
from dataclasses import dataclass

from cdar_dagster.results.base import Table
from cdar_dagster.results.trading import Book, StatedWeight, TargetWeight
from cdar_dagster.study import Source

_PLACE = {"path", "table", "query", "sheet"}
_SPAN = {"span", "start", "end", "min_history_years"}
_NOT_READING = _SPAN | {"deps", "max_age_days"}


@dataclass(frozen=True, eq=False)
class Ledger:
    """Of one study and source. The two logs are in order of time."""

    targets: Table[TargetWeight]
    stated_weights: Table[StatedWeight]
    last_book: Book


def source_id(source: Source) -> str:
    """The same wherever curves are read from the same place."""
    return hashlib.sha256(source.model_dump_json(include=_PLACE).encode()).hexdigest()[:16]


def reads_alike(one: Source, other: Source) -> bool:
    """Whether the same files give the same returns under both, whichever span is then kept."""
    return one.model_dump(exclude=_NOT_READING) == other.model_dump(exclude=_NOT_READING)


def spans_alike(one: Source, other: Source) -> bool:
    """Whether both choose the start of the fit, and its markets, by the same rules."""
    rules = _SPAN - {"end"}
    return one.model_dump(include=rules) == other.model_dump(include=rules)
