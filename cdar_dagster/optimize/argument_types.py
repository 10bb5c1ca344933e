"""The types of `Optimizer`'s arguments. Plain Python values fit them all, so callers need not import them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

import polars as pl
from numpy.typing import ArrayLike

from cdar_dagster.risk.measures import Measure

if TYPE_CHECKING:
    import cvxpy as cp

Risk: TypeAlias = float | Measure
"""A measure, or the α of a CDaR."""
Returns: TypeAlias = ArrayLike | pl.DataFrame | pl.LazyFrame
"""Period returns (N, m) or (paths, N, m). A pandas frame is array-like."""
ByMarket: TypeAlias = ArrayLike | Mapping[str, float] | Mapping[int, float]
"""One number for all markets, a sequence in column order, or a mapping by name."""
Range: TypeAlias = Sequence[float | None]
"""A pair (low, high), in which None is no end."""
Bounds: TypeAlias = Sequence[ByMarket | None] | ArrayLike | None
"""A pair (lows, highs), in which None is no bound."""
MarketBounds: TypeAlias = Mapping[str, Range] | Mapping[int, Range]
Group: TypeAlias = Mapping[str, object]
"""The keys `name` and `markets`, and `min`, `max` or both."""
OwnConstraints: TypeAlias = Callable[["cp.Expression"], Sequence["cp.Constraint"]]
"""From the CVXPY weights (m,) to constraints on them."""


class Limits(Protocol):
    """A mapping from an α or a measure to the highest risk allowed.

    It is a protocol because `Mapping[Risk, float]` would refuse a `dict[float, float]`.
    """

    def items(self) -> Iterable[tuple[Risk, float]]: ...
