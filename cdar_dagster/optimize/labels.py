"""`Labels`: how the caller's returns were labelled, so that results come back in their library, with their dates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import polars as pl

from cdar_dagster.risk.drawdowns import Floats

if TYPE_CHECKING:
    import pandas as pd

Frame: TypeAlias = "pl.DataFrame | pd.DataFrame"
ByPeriod: TypeAlias = "pl.Series | pl.DataFrame | pd.Series | pd.DataFrame"


@dataclass(frozen=True, eq=False)
class Labels:
    """By default, those of a bare array."""

    dates: np.ndarray | None = None
    """The periods' dates, where they could be read."""
    index: Any = None
    """The periods as the caller had them: a pandas index, or a Polars column of dates."""
    is_pandas: bool = False

    def frame(self, columns: Mapping[str, Any]) -> Frame:
        if not self.is_pandas:
            return pl.DataFrame(columns, nan_to_null=True)
        import pandas as pd  # which the caller has

        return pd.DataFrame(columns)

    def by_period(self, name: str, values: Floats) -> ByPeriod:
        """Values (paths, N) as a series or, for several paths, which only an array can have, a column for each.

        A Polars series has no index, so with dates it is a frame of two columns.
        """
        if len(values) > 1:
            return self.frame({str(path): row for path, row in enumerate(values)})
        if self.is_pandas:
            import pandas as pd

            return pd.Series(values[0], self.index, name=name, copy=True)
        series = pl.Series(name, values[0].copy())
        if self.index is None:
            return series
        return pl.DataFrame([self.index.alias("date") if self.index.name == name else self.index, series])
