"""Typed rows and tables, and their conversion to and from the data frames that the store holds."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cache, cached_property
from itertools import chain
from types import NoneType, UnionType
from typing import Any, ClassVar, Generic, Self, TypeVar, get_args, get_origin

import numpy as np
import polars as pl

_DTYPES: dict[object, pl.DataType] = {
    str: pl.String(),
    float: pl.Float64(),
    int: pl.Int64(),
    bool: pl.Boolean(),
    dt.date: pl.Date(),
    dt.datetime: pl.Datetime("us"),
    list[str]: pl.List(pl.String),
}


@dataclass(frozen=True, kw_only=True)
class Row:
    """One row of a SQL table, with a field for each column. A run's tables leave out `run_id`."""

    table: ClassVar[str]
    """The name of the SQL table."""
    sort_by: ClassVar[tuple[str, ...]] = ()
    """The columns that put the rows in order as they are read. A database keeps no order of its own."""

    def __post_init__(self) -> None:
        """NumPy's scalars become Python's, so that a computed row is just like one that was read back."""
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())

    @classmethod
    def of(cls, values: Iterable[Any]) -> Self:
        """From the value of each column, in order, as a frame or the database holds it."""
        columns = zip(cls.column_types().items(), values, strict=True)
        return cls(**{name: kind(value) if _is_enum(kind) else value for (name, kind), value in columns})

    @classmethod
    @cache
    def frame_schema(cls) -> dict[str, pl.DataType]:
        """The Polars type of each column."""
        return {name: _DTYPES[str if _is_enum(kind) else kind] for name, kind in cls.column_types().items()}

    @classmethod
    @cache
    def column_types(cls) -> dict[str, Any]:
        """The Python type of each column's values, null aside."""
        return {name: _without_none(hint) for name, hint in _hints(cls).items()}


R = TypeVar("R", bound=Row)
Rankings = Mapping[str, Sequence[object]]
"""By column, the order in which its values come."""


class Table(Generic[R]):
    """The rows of one SQL table. Iterate over it for typed rows; take its `frame` for bulk work."""

    def __init__(self, kind: type[R], rows: Iterable[R] | pl.DataFrame = ()) -> None:
        """From rows, or from a frame. Columns that a frame lacks are null."""
        self.kind = kind
        self._given = rows if isinstance(rows, pl.DataFrame) else tuple(rows)

    @cached_property
    def frame(self) -> pl.DataFrame:
        """With every column of the table, each of its own type."""
        schema = self.kind.frame_schema()
        if not isinstance(self._given, pl.DataFrame):
            columns = {name: [getattr(row, name) for row in self._given] for name in schema}
            return pl.DataFrame(columns, schema)
        if list(self._given.schema.items()) == list(schema.items()):  # as the store gives most of them
            return self._given
        # Column by column, since a query of the whole frame takes longer to plan than most tables take to cast.
        given = self._given.to_dict()
        absent = pl.Series().extend_constant(None, len(self._given))
        return pl.DataFrame({name: given.get(name, absent).cast(dtype) for name, dtype in schema.items()})

    @cached_property
    def _rows(self) -> tuple[R, ...]:
        if not isinstance(self._given, pl.DataFrame):
            return self._given
        return tuple(map(self.kind.of, self.frame.iter_rows()))

    def __iter__(self) -> Iterator[R]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._given)

    def __getitem__(self, position: int) -> R:
        return self._rows[position]

    def where(self, is_wanted: Callable[[R], object]) -> "Table[R]":
        """The rows that pass a test."""
        return Table(self.kind, filter(is_wanted, self))

    def first(self) -> R | None:
        return self[0] if self else None

    def in_order(self, rankings: Rankings) -> "Table[R]":
        """Sorted by the row class's `sort_by`. A column in `rankings` follows that sequence, with other values last."""
        keys = []
        for name in self.kind.sort_by:
            if ranking := rankings.get(name):
                keys.append(pl.col(name).replace_strict(list(ranking), range(len(ranking)), default=None))
            keys.append(pl.col(name))
        if not keys or len(self) < 2:
            return self
        return Table(self.kind, self.frame.sort(keys, nulls_last=True, maintain_order=True))


def concat(kind: type[R], tables: Iterable[Table[R]]) -> Table[R]:
    """The rows of all the tables, one after another."""
    parts = [table for table in tables if table]
    if any(isinstance(part._given, pl.DataFrame) for part in parts):
        return Table(kind, pl.concat(part.frame for part in parts))
    return Table(kind, chain.from_iterable(parts))


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """All that one asset computes. Each field is a `Table`, or the row of a table that has at most one."""

    @classmethod
    def row_classes(cls) -> dict[str, type[Row]]:
        """The row class of each field."""
        return {name: _row_class(hint) for name, hint in _hints(cls).items()}

    @classmethod
    def read(cls, read_table: Callable[[type[Row]], Table[Any]]) -> Self:
        """From a function that gives the table of any row class."""
        values = {}
        for name, hint in _hints(cls).items():
            table = read_table(_row_class(hint))
            values[name] = table if get_origin(hint) is Table else table.first()
        return cls(**values)

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        """One result with the rows of all the parts, in their order."""
        tables = [part.tables() for part in parts]
        return cls.read(lambda kind: concat(kind, (of_part[kind.table] for of_part in tables)))

    def tables(self) -> dict[str, Table[Any]]:
        """Every field as a table, by SQL name."""
        tables = {}
        for name, kind in self.row_classes().items():
            value = getattr(self, name)
            if not isinstance(value, Table):
                value = Table(kind, [] if value is None else [value])
            tables[kind.table] = value
        return tables

    def frames(self) -> dict[str, pl.DataFrame]:
        """Every field as a frame, by SQL name."""
        return {name: table.frame for name, table in self.tables().items()}


def _hints(kind: Any) -> dict[str, Any]:
    """The annotation of each field of a data class."""
    return {field.name: field.type for field in fields(kind)}


def _without_none(hint: Any) -> Any:
    if get_origin(hint) is not UnionType:
        return hint
    [kind] = [part for part in get_args(hint) if part is not NoneType]
    return kind


def _row_class(hint: Any) -> type[Row]:
    return get_args(hint)[0] if get_origin(hint) is Table else _without_none(hint)


@cache
def _is_enum(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, StrEnum)
